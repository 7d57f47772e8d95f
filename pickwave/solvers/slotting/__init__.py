"""Slotting: choose each SKU's bin so that pickers walk less, counting the labour of moving stock.

Start at `propose.py`, which turns an order history into a proposal of moves. The other entry
points are `reslot.py` (for tours that are known in advance), `put_away.py` (for arriving goods)
and `model.demand.compare` (to price two layouts). The default search is in `search/default.py`.

These words are used throughout:

- An *item* is the stock of one SKU in one bin, which moves whole. Its *home* is its bin today.
- A *layout* gives each item a bin.
- A *round* is the items that one cart picks. Its *tour* is the walk through their stops.
- The *log* is the list of rounds from which a search learns, each with a weight.
- The *mover* is the person who makes the moves. A *trip* is a chain or cycle of moves in which
  each item displaces the next.
- A *family* is a set of SKUs that belong together. A *run* is a row of adjacent bins that it fills.
"""
