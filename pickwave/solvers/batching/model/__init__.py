"""Batching's inputs, a plan as arrays, and the length of a batch's tour.

Callers build a `problem`, with `loads`. The kernels read it as `orders`, hold a plan as `carts`,
and measure a batch with `tour_length`.
"""
