"""Replenishments and slotting moves, as internal transfers."""

from datetime import timedelta
from types import SimpleNamespace

import pytest

from pickwave.connectors.wms.model import Relocation
from pickwave.domain import incoming
from pickwave.domain.slotting import LotQuantity
from tests.planner.slotting import helpers
from tests.real_floor import totals


def internal_transfers(odoo):
    return odoo.transfers(("picking_type_id", "=", odoo.ids["int_type_id"]))


def test_stock_that_is_reserved_in_bulk_is_brought_down_and_picked_below(site, odoo):
    odoo.add_bins("G-01")
    odoo.add_product("PEN")
    odoo.add_stock("PEN", "G-01", 100)
    odoo.add_stock("PEN", "B-03", 1)
    site.restart(wms={"reserve_bins": ["G-*"]})
    name = odoo.order(PEN=5, move_type="one")
    assert site.ask() is None

    (refill,) = internal_transfers(odoo)
    assert odoo.picked(refill["name"], is_picked=False) == {"PEN G-01": 4}
    odoo.press("button_validate", refill["name"])
    pick_list = site.sync()[-1]

    assert totals(pick_list, "bin") == {"B-03": 5}
    site.pick_all(pick_list)
    site.sync()
    assert odoo.state(name) == "done"
    assert odoo.stock("PEN") == {"PEN G-01": 96}


def test_a_move_is_created_once_and_takes_its_package_along(site, odoo):
    odoo.add_product("MILK", tracking="lot")
    odoo.add_stock("MILK", "B-03", 4, lot="L1", package="BOX")
    odoo.add_stock("MILK", "B-03", 2, lot="L2")
    site.sync()
    lots = [LotQuantity(lot="L1", quantity=4, container="BOX"), LotQuantity(lot="L2", quantity=2)]
    move = Relocation(f"{odoo.code}-1", "MILK", "", "B-03", "D-02", lots, "<b>")

    site.adapter.put_relocation(move)
    site.adapter.put_relocation(move)
    (transfer,) = internal_transfers(odoo)
    # This stands for a creation that Odoo carries out after its timeout.
    odoo.client.call(
        "stock.picking", "copy", [transfer["id"]], default={"origin": transfer["origin"]}
    )

    assert site.adapter.read_relocations([move.id])[move.id].state == "open"
    assert [row["state"] for row in internal_transfers(odoo)] == ["assigned", "cancel"]
    assert len(transfer["move_ids"]) == 1
    odoo.press("button_validate", transfer["name"])
    site.sync()
    levels = "SELECT bin, container, quantity FROM stock_levels WHERE sku = 'MILK' AND quantity > 0"
    assert sorted(site.rows(levels)) == [("D-02", "", 2), ("D-02", "BOX", 4)]


@pytest.mark.parametrize(
    ("button", "move_state", "transfer_state", "bin_"),
    [
        ("button_validate", "done", "done", "B-03"),
        ("action_cancel", "refused", "cancel", "F-05"),
        (None, "withdrawn", "cancel", "F-05"),
    ],
)
def test_a_slotting_move_is_followed_to_its_end(
    site, odoo, monkeypatch, button, move_state, transfer_state, bin_
):
    # The move's id is written to Odoo, so it must be the same when the test is replayed.
    proposal_id = SimpleNamespace(hex=odoo.code)
    monkeypatch.setattr(helpers, "uuid", SimpleNamespace(uuid4=lambda: proposal_id))
    site.sync()
    for sku in "MUG", "TEA", "LAMP":
        site.tell(incoming.SkuDefined, sku=sku, pinned=True)
    helpers.archive(site, 12)
    helpers.approve(site, helpers.run_slotting(site))
    site.sync()
    (transfer,) = internal_transfers(odoo)
    assert odoo.picked(transfer["name"], is_picked=False) == {"RUG F-05": 10}

    if button:
        odoo.press(button, transfer["name"])
    else:
        site.skip(timedelta(hours=3))
        helpers.advance(site)
    site.sync()

    assert site.rows("SELECT state FROM moves") == [(move_state,)]
    assert odoo.state(transfer["name"]) == transfer_state
    assert site.available("RUG") == 10
    odoo.order(RUG=1)
    assert totals(site.ask(), "bin") == {bin_: 1}
