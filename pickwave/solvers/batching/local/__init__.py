"""Local search: build a first plan, and improve it by simulated annealing.

`construct` builds the plan. `worker` drives one thread's runs of the kernel in `anneal`, which
takes its moves from `draw`, estimates them with `detours`, measures them with `changes` and
`lateness`, and leaves the batches that it has seen in a `pool`.
"""
