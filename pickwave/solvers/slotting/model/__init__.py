"""Slotting's inputs and results, and their encoding as arrays for the searches."""
