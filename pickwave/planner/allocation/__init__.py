"""Give stock to orders, and choose the bins that it is picked from.

`reservations.py` first sets aside what the WMS has reserved. `allocate.py` then takes the orders by
urgency, which `keeping.py` raises for those that keep their stock. For each, `find_stock.py` draws
(`draw.py`) from the stock that `eligibility.py` allows, and `parts.py` splits the order into order
parts, one for each cart that it needs. If other orders have the only stock that it can use,
`scarce.py` gives them other stock. An order that cannot be picked is held (`holds.py`), and
`shortages.py` says why. `bin_choice.py` chooses a part's bins again once its cart's route is known.
"""
