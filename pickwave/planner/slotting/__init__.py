"""Slotting: move SKUs to bins from which they are picked with less walking.

`calendar.py` says when a run is due. `nightly.py` runs the solvers on the site's facts
(`inputs.py`), in which each owner's goods are items of their own (`items.py`), and proposes moves.
Once they are approved, `moves.py` releases them to the WMS.
"""
