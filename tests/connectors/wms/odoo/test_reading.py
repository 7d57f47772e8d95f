"""What pickwave learns from Odoo, and how it follows what people do there."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.model import Product
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.sync import history
from pickwave.db.planning import shadow
from pickwave.domain import incoming
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import EARLIEST
from tests.connectors.wms.odoo.conftest import SETTINGS
from tests.connectors.wms.odoo.people import BINS
from tests.real_floor import put_back, totals
from tests.warehouse import orders_on


def test_a_plain_user_of_inventory_can_read_the_site(site, odoo):
    odoo.add_product("KETTLE", weight=1.2, volume=0.01, barcode=f"40{odoo.code}")
    odoo.add_product("", name="No reference")
    odoo.client.write("stock.location", [odoo.bins["B-03"]], {"posx": 2, "posy": 3})

    data = site.adapter.read_site()

    assert [location.code for location in data.locations if not location.has_children] == [*BINS]
    assert {place.code: place.point for place in data.locations if place.point} == {"B-03": (2, 3)}
    kettle = Product("KETTLE", "Kettle", (f"40{odoo.code}",), Decimal("1.2"), Decimal(10))
    assert kettle in data.products
    assert Product(f"P{odoo.products['']}", "No reference") in data.products
    assert {"ann", "bob"} <= set(data.users)
    assert site.adapter.describe().startswith("Odoo 18")
    assert list(site.adapter.obstacles()) == []


def test_a_wrong_key_a_missing_right_and_a_harmful_setting_are_named(site, odoo, monkeypatch):
    assert "Automatic Batches" in next(site.adapter.warnings())
    odoo.client.write("stock.picking.type", [odoo.ids["out_type_id"]], {"auto_batch": False})
    assert list(site.adapter.warnings()) == []

    login = f"clerk{odoo.code}"
    groups = [(6, 0, [odoo.xml_id("base.group_user")])]
    clerk = {"name": "Clerk", "login": login, "password": login, "groups_id": groups}
    odoo.client.create("res.users", clerk)
    monkeypatch.setenv("ODOO_API_KEY", login)
    email, rights = open_adapter(WmsOptions(**SETTINGS | {"user": login})).obstacles()
    assert "no email address" in email
    assert "write stock.picking" in rights

    monkeypatch.setenv("ODOO_API_KEY", "wrong")
    with pytest.raises(PickwaveError, match="does not accept the key in ODOO_API_KEY"):
        open_adapter(WmsOptions(**SETTINGS)).describe()


def test_stock_adds_up_over_quants_and_keeps_packages_lots_and_owners_apart(site, odoo):
    odoo.add_product("MILK", tracking="lot", use_expiration_date=True)
    owner = odoo.client.create("res.partner", {"name": "Acme"})
    odoo.add_stock("MILK", "B-03", 4, lot="L1", package="BOX1", expires="2040-01-02 12:00:00")
    odoo.add_stock("MILK", "B-03", 0.1, lot="L1")
    odoo.add_stock("MILK", "B-03", 0.2, lot="L1")
    odoo.add_stock("MILK", "B-03", 5, lot="L1", owner=owner)
    odoo.add_stock("MILK", "D-02", -3, lot="L1")

    site.sync()

    levels = "SELECT bin, lot, container, owner, quantity FROM stock_levels WHERE sku = 'MILK'"
    assert sorted(site.rows(levels)) == [
        ("B-03", "L1", "", "", Decimal("0.3")),
        ("B-03", "L1", "", "Acme", 5),
        ("B-03", "L1", "BOX1", "", 4),
    ]
    assert {str(day) for (day,) in site.rows("SELECT expires_on FROM lots")} == {"2040-01-02"}


def test_a_list_goes_to_the_bin_and_package_that_odoo_has_reserved(site, odoo):
    odoo.add_product("PEN")
    odoo.add_stock("PEN", "F-05", 3, package="FAR1")
    odoo.add_stock("PEN", "F-05", 3, package="FAR2")
    odoo.add_stock("PEN", "A-01", 50)
    odoo.order(PEN=5)

    assert totals(site.ask(), "bin", "container") == {("F-05", "FAR1"): 3, ("F-05", "FAR2"): 2}


def test_a_new_reservation_and_a_new_quantity_revise_the_list(site, odoo):
    odoo.add_stock("RUG", "E-07", 10)
    name = odoo.order(MUG=1, TEA=2, LAMP=4, RUG=2)
    pick_list = site.ask()
    first = pick_list.stops[0].lines[0].sku
    assert first in ("MUG", "RUG")
    moved, bin_ = ("RUG", "E-07") if first == "MUG" else ("MUG", "B-03")

    odoo.edit_line(name, moved, location_id=odoo.bins[bin_])
    odoo.ask_for(name, "LAMP", 3)
    odoo.press("action_assign", name)
    site.sync()
    site.start(site.latest(pick_list).pick_list)
    site.sync()

    listed = totals(site.latest(pick_list).pick_list, "sku", "bin")
    assert listed["LAMP", "C-05"] == 3
    assert [place for place in listed if place[0] == moved] == [(moved, bin_)]


def test_reserving_again_in_the_same_place_changes_nothing(site, odoo):
    name = odoo.order(MUG=1, RUG=2)
    pick_list = site.ask()

    odoo.press("do_unreserve", name)
    odoo.press("action_assign", name)

    assert site.sync() == []
    assert site.latest(pick_list).state.revision == 1


def test_only_a_date_that_somebody_has_set_is_a_cut_off(site, odoo):
    name = odoo.order(MUG=1)
    site.sync()
    assert site.rows("SELECT due_at, priority FROM orders") == [(None, 0)]

    odoo.edit(name, scheduled_date="2040-05-06 14:30:00", priority="1")
    site.sync()

    due_at = datetime(2040, 5, 6, 14, 30, tzinfo=UTC)
    assert site.rows("SELECT due_at, priority FROM orders") == [(due_at, 1)]


def test_what_is_ended_in_odoo_while_pickwave_is_down_is_never_released(site, odoo):
    names = [odoo.order(MUG=1) for _ in range(6)]
    cancelled, deleted, validated, batched, unreserved, left = names
    site.sync()

    odoo.press("action_cancel", cancelled)
    odoo.press("unlink", deleted)
    odoo.press("button_validate", validated)
    odoo.batch_by_hand(batched)
    odoo.press("do_unreserve", unreserved)
    site.restart()

    assert orders_on(site.ask()) == [left]
    assert site.ask("bob") is None
    assert site.states()[validated] == "picked"
    odoo.press("action_assign", unreserved)
    assert orders_on(next(iter(site.sync()))) == [unreserved]


def test_a_cancellation_has_the_picker_put_back_what_was_booked(site, odoo):
    name = odoo.order(MUG=2)
    odoo.order(RUG=1, LAMP=1)
    pick_list = site.ask()
    site.pick(pick_list, "MUG")
    site.sync()

    odoo.press("action_cancel", name)
    site.sync()

    revised = site.latest(pick_list).pick_list
    assert put_back(revised) == [("MUG", 2, "not_wanted")]
    site.pick(revised, "RUG")
    site.pick(revised, "LAMP")
    site.finish(revised)
    site.sync()
    (problem,) = site.problems()
    assert problem.endswith("must go back into stock: 2 of MUG.")
    site.tell(
        incoming.LinePicked,
        list_id=revised.list_id,
        line_id=revised.put_back[0].line_id,
        quantity=0,
    )
    site.restart()
    site.sync()
    assert odoo.stock("MUG") == {"MUG A-01": 10}


def test_a_transfer_that_is_validated_by_hand_comes_off_the_handheld(site, odoo):
    odoo.order(MUG=1, RUG=1)
    by_hand = odoo.order(LAMP=2)
    pick_list = site.ask()

    odoo.press("button_validate", by_hand)
    site.sync()

    revised = site.latest(pick_list).pick_list
    assert totals(revised, "sku") == {"MUG": 1, "RUG": 1}
    site.pick_all(site.start(revised))
    site.sync()
    assert odoo.stock("LAMP") == {"LAMP C-05": 8}
    assert set(site.states().values()) == {"picked"}
    assert site.problems() == []


def test_shadow_mode_measures_the_batches_of_odoo_and_writes_nothing(site, odoo):
    site.restart(mode="shadow", wms={"cart_orders": 2})
    near, far = [odoo.order(MUG=1)], [odoo.order(RUG=1)]
    near.append(odoo.order(MUG=1))
    far.append(odoo.order(RUG=1))
    batches = [odoo.batch_by_hand(*pair) for pair in zip(near, far, strict=True)]
    before = odoo.transfers()

    site.sync()
    assert odoo.transfers() == before
    odoo.press_on_batch("action_done", batches[0])
    for name in near[1], far[1]:
        odoo.press("button_validate", name)
        site.sync()

    with site.engine.connect() as connection:
        compared = shadow.compare(connection, site.site, EARLIEST)
    assert sorted(site.rows("SELECT tour_id FROM wms_tours")) == [(name,) for name in batches]
    assert compared.orders == 4
    assert compared.saving_percent > 30


def test_slotting_is_given_the_transfers_that_were_finished_before(site, odoo):
    name = odoo.order(MUG=2, RUG=1)
    odoo.press("button_validate", name)
    with site.engine.begin() as connection:
        connection.exec_driver_sql("DELETE FROM wms_records")
    site.skip(odoo.done_at(name) + timedelta(hours=1) - site.now())
    site.restart()

    while history.read_more_history(site.adapter, site.journal):
        pass

    lines = [{"sku": "MUG", "quantity": 2}, {"sku": "RUG", "quantity": 1}]
    assert site.rows("SELECT order_id, lines FROM past_orders") == [(name, lines)]
