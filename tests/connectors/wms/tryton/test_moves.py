"""Replenishments and slotting moves, as internal shipments."""

from contextlib import closing

import pytest

from benchmarks.wms.tryton_office import INTERNAL
from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.model import Relocation, RelocationState
from pickwave.domain.slotting import LotQuantity
from tests.connectors.wms.tryton.people import in_words, place
from tests.real_floor import totals


def internal_shipments(office):
    return office.in_our_bins(INTERNAL, "from_location", "state", "reference")


def test_stock_that_is_reserved_in_bulk_is_brought_down_and_picked_below(site, office):
    site.restart(wms={"reserve_bins": ["Bulk*"]})
    name = office.order(PEN=5)
    office.correct_count(place("PEN B-03"), 1)
    site.sync()

    (refill,) = internal_shipments(office)
    office.client.call(INTERNAL, "do", [refill["id"]])
    pick_list = site.ask()

    assert totals(pick_list, "bin") == {"B-03": 5}
    site.pick_all(pick_list)
    site.sync()
    assert office.picked(name) == {"PEN B-03": 5}
    assert office.stock("PEN") == {"PEN Bulk-01": 96}


def test_a_move_is_created_once_and_followed_until_it_is_done_or_withdrawn(adapter, office):
    adapter.read_site()
    code = office.ids.code
    lots = [LotQuantity(lot="OLD", quantity=4), LotQuantity(lot="NEW", quantity=2)]
    move = Relocation(f"{code}-1", "MILK", "", "B-03", "A-01", lots, "<b>")
    other = Relocation(f"{code}-2", "RUG", "", "F-05", "A-01", [LotQuantity(quantity=1)], "")

    for relocation in move, move, other:
        adapter.put_relocation(relocation)
    first, _ = internal_shipments(office)
    # This stands for a creation that Tryton carries out after its timeout.
    office.client.call(INTERNAL, "copy", [first["id"]], {"reference": first["reference"]})
    assert adapter.read_relocations([move.id, "unknown"]) == {move.id: RelocationState("open", {})}
    office.client.call(INTERNAL, "do", [first["id"]])
    for relocation in move, other:
        adapter.cancel_relocation(relocation.id)

    assert [row["state"] for row in internal_shipments(office)] == ["done", *2 * ["cancelled"]]
    states = adapter.read_relocations([move.id, other.id])
    assert in_words(states[move.id].moved) == {"MILK B-03 OLD": 4, "MILK B-03 NEW": 2}
    assert states[other.id].state == "cancelled"


@pytest.mark.parametrize("layout", ["picking"])
def test_outside_a_picking_location_only_reserve_bins_count(adapter, office):
    adapter.read_site()
    assert {place.sku for place in adapter.read_stock(["MUG", "PEN"])} == {"MUG"}
    assert "reserve_bins" in next(adapter.warnings())

    options = office.options.model_copy(update={"reserve_bins": ("Bulk*",)})
    with closing(open_adapter(options)) as with_bulk:
        assert place("PEN Bulk-01") in with_bulk.read_stock(None)
