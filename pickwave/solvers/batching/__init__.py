"""Order batching: which orders share a cart, so that none is late and the tours take least time.

Start with `model/problem.py` for the question, and `search` for the default answer. In `improve`,
that search anneals (`local/`) as `cooling` says, and then picks the best set of the batches that it
has seen (`recombine/`). `schedule` puts the batches on pickers. `methods` offers the search by name
beside those in `published/`, and `next_cart` fills a single cart.
"""
