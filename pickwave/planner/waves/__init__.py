"""Batch orders onto carts, and queue the carts for pickers."""
