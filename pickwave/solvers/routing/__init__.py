"""Routing: the order in which one cart visits its stops, so that its walk is shortest.

Start with `route`, which chooses a method: `aisle_route` is exact on a floor of aisles,
`held_karp` is exact for a few stops, and `three_opt` searches otherwise. `policies` has the rules
that pickers know, such as S-shape. `tours` has the quick moves that other solvers use inside
their own searches.
"""
