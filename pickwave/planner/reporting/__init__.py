"""Report on orders: their statuses, when they will go, which will be late, and why one waits."""
