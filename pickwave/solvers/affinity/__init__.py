"""Quadratic assignment: give each item a site, so that the flows between items travel least.

Five forms of the problem are solved by one search, PMITS (Silva 2022, chapter 4). Affinity slotting
uses it to put SKUs that are ordered together near each other.

Start at `search.py`. The forms and their costs are in `problem.py`.
"""
