"""Order batching: which orders share a cart, so that all the carts together walk least.

Start with `model/problem.py` for the question, and `search` for the default answer. That search
anneals (`local/`), and then picks the best set of the batches that it has seen (`recombine/`).
`methods` offers it by name beside those in `published/`, and `next_cart` fills a single cart.
"""
