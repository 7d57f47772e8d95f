"""Floors: where a picker stands for a bin, how far apart two stops are, and the path between.

Start with `base`, which says what every floor can do. `build` turns a layout into one of the
kinds: `aisles`, `one_way_aisles`, `network`, `polygons` or `matrix`. The other solvers mostly see
a floor through `stops`, a matrix of the distances between the stops in use.
"""
