"""pickwave batches and routes a warehouse's orders as they arrive."""
