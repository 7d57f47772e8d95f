"""Batching methods from the literature, on the same kernels as the default search."""
