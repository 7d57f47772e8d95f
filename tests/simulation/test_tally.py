from pickwave.domain import incoming
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import Tally
from tests.warehouse import order, site_data


def test_the_baseline_fills_carts_in_arrival_order_and_walks_them_serpentine(warehouse):
    floor, cart, *rest = site_data()
    bins = [message for message in rest if type(message) is incoming.BinDefined]
    skus = [message for message in rest if type(message) is incoming.SkuDefined]
    tally = Tally(Scenario(floor.layout, bins, skus, [], cart, 2, []))
    for name, sku in enumerate(["MUG", "LAMP", "TEA", "RUG"]):
        warehouse.send(order(str(name), **{sku: 1}))
        tally.record_arrival(str(name), shift=0)
    for picker in "ann", "bob":
        released = warehouse.ask(picker)
        tally.record_list(released, [stop.bin for stop in released.stops])
    assert tally.walked_m == 2 * 15 + 2 * (15 + 15)
    assert tally.baseline_m() == (5 + 25 + 20) + (15 + 25 + 30)
