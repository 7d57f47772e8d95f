"""Short ways to write the API's inputs."""

from pickwave import api

QUICK = {"iterations": 20_000}


def lines(*bins):
    return [api.Line(bin=name) for name in bins]


def order(name, *bins, **sizes):
    return api.Order(order_id=name, lines=lines(*bins), **sizes)


def stock(*levels):
    return [api.Stock(sku=sku, bin=bin_, quantity=n) for sku, bin_, n in levels]
