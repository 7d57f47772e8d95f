"""Recombination: choose the best set of batches among those seen (set partitioning).

Start with `combine`. It gets a price for each order from `duals`, looks for more good batches at
those prices in `column_generation` or `refilling`, and has `partition` choose among them all.
"""
