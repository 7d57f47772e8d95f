"""Batching methods from the literature, on the same kernels as the default search.

Each module is one method, and says where it differs from its paper. `savings` is the simplest.
`groups` has what the heuristics share.
"""
