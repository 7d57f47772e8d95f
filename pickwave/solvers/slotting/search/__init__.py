"""pickwave's own slotting searches."""
