"""Slotting's share of the database."""
