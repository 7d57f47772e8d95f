"""The site as the planner knows it: floor, rules, stock, orders, pickers and lists.

A store hands over a `Snapshot` (`snapshot.py`), and `Site` (`site.py`) keeps their sum.
"""
