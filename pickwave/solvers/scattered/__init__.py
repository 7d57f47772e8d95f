"""Scattered stock: where a SKU lies in several bins, choose the bins together with the route.

Start with `picks`, which turns one cart's lines into a `problem` and the answer back into picks.
`search` is the default method. `guided` and the exact `model` are published ones.
"""
