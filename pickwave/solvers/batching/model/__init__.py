"""Batching's inputs, a plan as arrays, and the length of a batch's tour.

Callers build a `problem` from each order's `cargo`, with `loads` and `packing`. The kernels read it
as `orders`, hold a plan as `carts`, and measure a batch with `tour_length`. A `rack` then gives a
batch's orders their totes. `timing` and `waiting` price lateness and going early, and a `plan` is
what the search keeps between its runs.
"""
