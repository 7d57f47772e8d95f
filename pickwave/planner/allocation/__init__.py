"""Give stock to orders, and choose the bins that it is picked from.

`allocate.py` takes the orders by urgency. For each, `find_stock.py` chooses bins among those that
`eligibility.py` allows, and `parts.py` splits the order into order parts, one for each tote that
it needs. An order that cannot be picked is held (`holds.py`). `bin_choice.py` chooses a part's
bins again once the route of its cart is known.
"""
