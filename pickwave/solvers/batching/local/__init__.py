"""Local search: build a first plan, and improve it by simulated annealing.

`construct` builds the plan. `worker` drives one thread's runs of the kernel in `anneal`, which
measures its moves with `changes` and leaves the batches that it has seen in a `pool`.
"""
