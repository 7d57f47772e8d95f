"""Plan a wave for robots that carry pods (mobile shelves) to picking stations.

A plan gives each order a station, brings pods with its SKUs there, and parks those pods afterwards,
for the least energy (Silva 2022, chapter 5). A *visit* is one pod's coming to one station.

Start at `problem.py`, and then `methods.py`. The default method's search is in `search.py`.
"""
