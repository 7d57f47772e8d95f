"""The jobs that run on a schedule, slotting and retention, and the scheduler that runs them."""
