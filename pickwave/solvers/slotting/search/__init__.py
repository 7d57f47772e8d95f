"""pickwave's own slotting searches. Start at `default.py`, which drives `anneal.py`."""
