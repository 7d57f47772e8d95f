"""Release pick lists, and revise or withdraw those that are live.

`release.py` gives carts to pickers, and `compose.py` writes each as a pick list. `revise.py` takes
lines off a live list and `extend.py` adds some, both by way of a draft (`draft.py`).
`stock_check.py` remembers what to look at, `unavailable.py` finds the lines whose stock has gone,
and `put_back.py` what must leave the totes.
`abandoned.py` deals with lists whose picker has gone.
"""
