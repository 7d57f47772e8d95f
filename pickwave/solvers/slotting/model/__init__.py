"""Slotting's inputs and results."""
