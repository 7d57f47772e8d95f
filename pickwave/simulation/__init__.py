"""A simulated WMS with its pickers, the replay of order logs, and the auditor.

The simulated WMS and the auditor know pickwave only through the event contract.

`wms.py` runs the simulated WMS. Its people are in `order_desk.py`, `picker.py`, `stock_keeper.py`,
`mover.py` and `inspector.py`, and they share a `warehouse.py`. `realities.py` says what they do
beyond plain picking, and `enrich.py` gives a generated site the stock and the orders for that.
"""
