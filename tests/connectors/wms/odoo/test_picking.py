"""Pick lists as batches in Odoo, and picks as its picked quantities."""

import re

import pytest

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased
from tests.real_floor import totals
from tests.warehouse import only, orders_on


def test_a_list_becomes_a_batch_whose_picks_are_booked_and_validated(site, odoo):
    names = [odoo.order(MUG=2, RUG=1), odoo.order(LAMP=3)]
    pick_list = site.ask("bob")

    batch = odoo.batch(pick_list.list_id)
    assert (batch["state"], batch["transfers"]) == ("in_progress", names)
    assert batch["user_id"] == odoo.users["bob"]
    assert (
        f"https://pickwave.example/handheld?site=north&list={pick_list.list_id}"
        in batch["description"]
    )
    (note,) = odoo.notes(pick_list.list_id)
    assert re.findall("<b>(.*?)</b>", note) in (["A-01", "C-05", "F-05"], ["F-05", "C-05", "A-01"])

    site.pick(pick_list, "MUG")
    assert site.sync() == []
    assert odoo.picked(names[0]) == {"MUG A-01": 2}
    assert odoo.state(names[0]) == "assigned"

    site.finish(pick_list)
    site.sync()
    assert [odoo.state(name) for name in names] == ["done", "done"]
    assert odoo.batch(pick_list.list_id)["state"] == "done"
    assert odoo.batch(pick_list.list_id)["transfers"] == names
    assert odoo.stock("MUG") == {"MUG A-01": 8}
    assert site.available("MUG") == 8
    assert set(site.states().values()) == {"picked"}


def test_a_revision_updates_the_batch_and_text_stays_text(site, odoo):
    sku = "<B>&LT;{0}"
    odoo.add_product(sku)
    odoo.add_stock(sku, "C-05", 5)
    kept, dropped = odoo.order(MUG=1, RUG=1, **{sku: 1}), odoo.order(LAMP=1)
    pick_list = site.ask()

    odoo.press("do_unreserve", dropped)
    site.sync()

    assert odoo.batch(pick_list.list_id)["transfers"] == [kept]
    first, revised = odoo.notes(pick_list.list_id)
    assert (dropped in first, dropped in revised) == (True, False)
    assert "1 of &lt;B&gt;&amp;LT;{0} into" in revised


def test_a_pick_from_another_bin_and_lot_is_booked_there(site, odoo):
    odoo.add_product("MILK", tracking="lot")
    odoo.add_stock("MILK", "B-03", 5, lot="OLD")
    odoo.add_stock("MILK", "D-02", 5, lot="NEW")
    name = odoo.order(MILK=4)
    pick_list = site.ask()

    site.pick(pick_list, "MILK", 1)
    site.sync()
    assert odoo.picked(name, is_picked=False) == {"MILK B-03 OLD": 3}
    site.pick(pick_list, "MILK", 4, bin="D-02", lot="NEW")
    assert site.sync() == []
    site.finish(pick_list)
    site.sync()

    assert odoo.state(name) == "done"
    assert odoo.stock("MILK") == {"MILK B-03 OLD": 4, "MILK D-02 NEW": 2}
    assert site.available("MILK") == 6


def test_a_lower_total_is_taken_back(site, odoo):
    name = odoo.order(MUG=3)
    pick_list = site.ask()
    for total in 3, 1, 0:
        site.pick(pick_list, "MUG", total)
        site.sync()
        assert sum(odoo.picked(name).values()) == total
        assert sum(odoo.picked(name, is_picked=False).values()) == 3 - total


def test_a_short_makes_a_backorder_and_schedules_a_count(site, odoo):
    name, nothing = odoo.order(MUG=3, RUG=1), odoo.order(LAMP=1)
    pick_list = site.ask()
    site.pick(pick_list, "MUG", 1, kind=incoming.LineShort)
    site.pick(pick_list, "LAMP", 0, kind=incoming.LineShort)
    site.finish(pick_list)
    site.sync()

    assert odoo.picked(name) == {"MUG A-01": 1, "RUG F-05": 1}
    assert odoo.batch(pick_list.list_id)["state"] == "done"
    backorder = odoo.backorder(name)
    assert site.states() == {name: "picked", nothing: "held", backorder: "waiting"}
    quants = [
        ("product_id", "in", [*odoo.products.values()]),
        ("location_id.usage", "=", "internal"),
    ]
    rows = odoo.client.search_read("stock.quant", quants, "inventory_date", "write_date")
    assert sum(row["inventory_date"] == row["write_date"][:10] for row in rows) == 2

    odoo.add_stock("LAMP", "E-07", 1)
    odoo.edit_line(nothing, "LAMP", location_id=odoo.bins["E-07"])
    assert totals(site.ask(), "sku", "bin") == {("MUG", "A-01"): 2, ("LAMP", "E-07"): 1}


def test_lines_that_were_not_picked_go_on_the_next_list_before_validating(site, odoo):
    name = odoo.order(MUG=1, RUG=1)
    first = site.ask()
    site.pick(first, "MUG")
    site.finish(first, unpicked_line_ids=[n.line_id for _, n in first.lines() if n.sku == "RUG"])
    second = site.ask("bob")

    assert odoo.state(name) == "assigned"
    assert odoo.batch(second.list_id)["transfers"] == [name]
    site.pick_all(second)
    site.sync()
    assert odoo.picked(name) == {"MUG A-01": 1, "RUG F-05": 1}
    assert [row["state"] for row in odoo.transfers()] == ["done"]


def test_dozens_are_picked_in_units(site, odoo):
    odoo.add_stock("MUG", "A-01", 20)
    name = odoo.order(MUG=2, unit="uom.product_uom_dozen")
    pick_list = site.ask()
    assert totals(pick_list, "sku") == {"MUG": 24}

    site.pick(pick_list, "MUG", 7)
    site.sync()
    assert odoo.picked(name) == {"MUG A-01": 7}
    site.pick(pick_list, "MUG", 19, kind=incoming.LineShort)
    site.finish(pick_list)
    site.sync()

    # Odoo makes the rest 0.42 dozens, which are 5.04 mugs.
    assert odoo.picked(odoo.backorder(name), is_picked=False) == {"MUG A-01": 5.04}
    rest = site.ask()
    assert totals(rest, "sku") == {"MUG": 5}
    site.pick_all(rest)
    site.sync()
    assert odoo.stock("MUG") == {"MUG A-01": 6}
    assert [row["state"] for row in odoo.transfers()] == ["done", "done"]


def test_a_whole_package_that_is_picked_short_stays_in_its_bin(site, odoo):
    for sku in "PEN", "INK":
        odoo.add_product(sku)
        odoo.add_stock(sku, "B-03", 2, package="SET")
    name = odoo.order(PEN=2, INK=2)
    pick_list = site.ask()
    site.pick(pick_list, "PEN")
    site.pick(pick_list, "INK", 0, kind=incoming.LineShort)
    site.finish(pick_list)
    site.sync()

    assert site.problems() == []
    assert odoo.state(name) == "done"
    assert (odoo.stock("PEN"), odoo.stock("INK")) == ({}, {"INK B-03": 2})


@pytest.mark.parametrize("steps", ["pick_ship", "pick_pack_ship"])
def test_only_the_first_of_several_steps_is_picked(site, odoo, steps):
    odoo.client.write("stock.warehouse", [odoo.warehouse], {"delivery_steps": steps})
    pick_type = odoo.read(
        "stock.picking.type", odoo.ids["pick_type_id"], "default_location_dest_id"
    )
    odoo.ids["wh_output_stock_loc_id"] = pick_type["default_location_dest_id"]
    name = odoo.order(MUG=2, step="pick_type_id")
    site.pick_all(site.ask())
    site.sync()

    assert [row["state"] for row in odoo.transfers()] == ["done", "assigned"]
    assert site.states() == {name: "picked"}
    assert site.available("MUG") == 8


def test_transfers_are_left_for_a_person_by_a_setting_or_if_they_ship_whole(site, odoo):
    whole = odoo.order(MUG=2, move_type="one")
    first = site.ask()
    site.pick(first, "MUG", 1, kind=incoming.LineShort)
    site.finish(first)
    site.sync()
    assert odoo.state(whole) == "assigned"
    assert site.problems() == [
        f"{whole} is left for a person to validate in Odoo: 1 of MUG are picked, and it asks for 2."
    ]
    odoo.press("action_cancel", whole)

    site.restart(wms={"finish": "leave"})
    name = odoo.order(RUG=1)
    second = site.ask()
    site.pick_all(second)
    site.sync()
    assert (odoo.state(name), odoo.picked(name)) == ("assigned", {"RUG F-05": 1})
    odoo.press_on_batch("action_done", second.list_id)
    site.sync()
    assert site.states()[name] == "picked"
    assert site.available("RUG") == 9


def test_a_picker_can_work_in_odoo_alone(site, odoo):
    site.restart(mode="push", unstarted_lists=1)
    ticked, untouched = odoo.order(MUG=2, RUG=1), odoo.order(LAMP=1)
    pick_list = only(ListReleased, site.sync())

    batch = odoo.batch(pick_list.list_id)["id"]
    odoo.client.write("stock.picking.batch", [batch], {"user_id": odoo.users["bob"]})
    site.sync()
    assert site.latest(pick_list).state.picker == "bob"
    odoo.edit_line(ticked, "MUG", picked=True)
    site.sync()
    assert site.available("MUG") == 8
    odoo.edit_line(ticked, "RUG", picked=True, location_id=odoo.bins["E-07"])
    odoo.press_on_batch("action_done", pick_list.list_id)
    again = only(ListReleased, site.sync())

    state = site.latest(pick_list).state
    assert (state.revision, bool(state.finished_at)) == (1, True)
    assert odoo.picked(ticked) == {"MUG A-01": 2, "RUG E-07": 1}
    assert orders_on(again) == [untouched]
    odoo.press_on_batch("action_done", again.list_id)
    site.sync()
    assert site.states() == {ticked: "picked", untouched: "picked"}
    assert site.latest(again).state.finished_at


def test_a_transfer_that_a_person_takes_out_of_the_batch_is_not_put_back(site, odoo):
    kept, taken_out = odoo.order(MUG=1, RUG=1), odoo.order(LAMP=1)
    pick_list = site.ask()

    odoo.edit(taken_out, batch_id=False)
    site.sync()

    revised = site.start(site.latest(pick_list).pick_list)
    assert orders_on(revised) == odoo.batch(pick_list.list_id)["transfers"] == [kept]
    site.pick_all(revised)
    assert orders_on(site.ask()) == [taken_out]


def test_the_automatic_batches_of_odoo_give_way_until_somebody_takes_one(site, odoo):
    site.restart(max_revisions=0)
    customer = odoo.client.create("res.partner", {"name": "Smith, Jones"})
    first, nobodys = odoo.order(MUG=1, partner_id=customer), odoo.order(TEA=1, partner_id=False)
    claimed = odoo.order(RUG=1)
    batch = odoo.transfer(claimed)["batch_id"]
    odoo.client.write("stock.picking.batch", [batch], {"user_id": odoo.users["bob"]})
    pick_list = site.ask()
    assert orders_on(pick_list) == [first, nobodys]

    stray, added_by_hand = odoo.order(LAMP=1, partner_id=customer), odoo.order(LAMP=1)
    assert stray in odoo.batch(pick_list.list_id)["transfers"]
    site.sync()
    odoo.edit(added_by_hand, batch_id=odoo.batch(pick_list.list_id)["id"])

    assert orders_on(site.ask("bob")) == [stray]
    assert odoo.batch(pick_list.list_id)["transfers"] == [first, nobodys, added_by_hand]


def test_a_list_ends_with_its_batch_although_an_order_that_left_it_is_open(site, odoo):
    site.restart(mode="push", unstarted_lists=1)
    odoo.order(MUG=1, RUG=1)
    moved = odoo.order(LAMP=1)
    pick_list = only(ListReleased, site.sync())
    site.tell(incoming.ListStarted, list_id=pick_list.list_id)
    odoo.edit_line(moved, "LAMP", location_id=odoo.bins["B-03"])
    assert orders_on(only(ListReleased, site.sync())) == [moved]

    odoo.press_on_batch("action_done", pick_list.list_id)
    site.sync()

    assert site.latest(pick_list).state.finished_at


def test_a_new_line_that_a_picker_sees_in_odoo_goes_on_no_other_list(site, odoo):
    site.restart(mode="push", unstarted_lists=1)
    name = odoo.order(MUG=1, LAMP=1, RUG=1)
    pick_list = only(ListReleased, site.sync())
    site.tell(incoming.ListStarted, list_id=pick_list.list_id)

    odoo.edit_line(name, "LAMP", location_id=odoo.bins["B-03"])

    assert site.ask("bob") is None
    odoo.press_on_batch("action_done", pick_list.list_id)
    site.sync()
    assert site.states() == {name: "picked"}


def test_a_package_that_odoo_has_shared_among_transfers_is_opened(site, odoo):
    odoo.add_product("PEN")
    names = [odoo.order(PEN=1), odoo.order(PEN=1)]
    odoo.add_stock("PEN", "B-03", 2, package="PAIR")
    odoo.press("action_assign", *names)
    assert len(odoo.lines(names[0], ("result_package_id", "!=", False))) == 1
    site.restart(wms={"cart_orders": 1})

    site.pick_all(site.ask())
    site.sync()

    assert site.problems() == []
    assert [odoo.state(name) for name in names] == ["done", "assigned"]


def test_a_transfer_that_odoo_adds_to_another_batch_when_it_is_booked_is_validated(site, odoo):
    site.restart(max_revisions=0, wms={"cart_orders": 1})
    customer = odoo.client.create("res.partner", {"name": "Regular"})
    odoo.order(MUG=1, partner_id=customer)
    first = site.ask()
    later = odoo.order(RUG=2, partner_id=customer)
    site.sync()

    # This list is over before the connection has seen it, so the transfer stays without a batch.
    site.tell(incoming.WorkRequested, picker="bob")
    second = only(ListReleased, site.plan())
    site.pick(second, "RUG", bin="E-07")
    site.finish(second)
    site.sync()

    assert odoo.state(later) == "done"
    assert later not in odoo.batch(first.list_id)["transfers"]
