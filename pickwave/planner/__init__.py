"""Decisions on a snapshot of one site. The clock and the seed come from the caller."""
