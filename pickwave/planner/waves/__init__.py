"""Batch order parts onto carts, and queue the carts for pickers.

`wave_set.py` puts each new order part into the waves of the picker groups that can take it. A
wave (`wave.py`) keeps its parts in planned batches (`batches.py`), one for each cart, which a
search improves. `queue.py` decides which cart goes next, and when. `insertion.py` finds parts
that can join a cart for a short detour, and `baseline.py` is the method to compare with.
"""
