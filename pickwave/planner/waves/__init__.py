"""Batch order parts onto carts, and queue the carts for pickers.

`wave_set.py` puts each new order part into the waves of the picker groups that can take it. A
wave (`wave.py`) keeps its parts in planned batches (`batches.py`), one for each cart, which a
search improves (`searching.py`), given the pickers and the orders to come (`conditions.py`).
`queue.py` decides which cart goes next, and when, and `queue_set.py` builds each group's queue.
`insertion.py` finds parts that can join a cart for a short detour, and `baseline.py` is the method
to compare with.
"""
