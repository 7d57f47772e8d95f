"""Decide what the pickers of one site do next.

The planner works in cycles. Each cycle loads a snapshot of what has changed, gives stock to the
orders, batches them onto carts, revises the pick lists that are being walked, and releases a new
list to each picker for whom a cart is due. The caller stores and publishes these decisions. It
also supplies the clock and the seed, so the service and the simulation decide alike.

To follow one order from the snapshot to its pick list, read these in turn:

1. `cycle.py` and `planner.py`: the steps of a cycle.
2. `allocation/`: the order gets stock, and becomes an order part: its share of one cart.
3. `waves/`: the part is batched with others for one cart, and the cart queues for a picker.
4. `lists/release.py` and `lists/compose.py`: the cart goes out as a pick list.

Look up the rest as you meet it. `state/` is the site as the planner knows it, `labour/` says when
pickers are free, and `reporting/` says why orders wait and how many pickers they take. `context.py`
and `decisions.py` are a cycle's input and output. `replenishment/` asks for pick bins to be
refilled from reserve. `slotting/` plans moves of stock between bins, outside the cycle.

A name that ends in `_m` is in metres. One that ends in `_s` is in seconds: either a duration, or
an instant counted from 1970, such as `now_s`.
"""
