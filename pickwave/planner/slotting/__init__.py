"""Moves: proposing them, and following them through."""
