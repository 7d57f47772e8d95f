"""Ask the WMS to refill pick bins from reserve bins, for the orders that wait.

`arrivals.py` notices what has come of earlier requests, `needs.py` finds what the waiting orders
lack, and `requests.py` asks for it.
"""
