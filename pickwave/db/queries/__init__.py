"""Reads for people: the console, `status`, `explain` and the metrics."""
