"""Batching's inputs, and the length of a batch's tour."""
