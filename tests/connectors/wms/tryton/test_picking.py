"""Pick lists as notes on Tryton's shipments, and picks as their moves."""

from decimal import Decimal

import pytest

from pickwave.domain import incoming
from tests.connectors.wms.tryton.people import place
from tests.real_floor import totals


@pytest.mark.parametrize("layout", ["picking"])
def test_a_list_is_shown_on_its_shipments_which_are_picked_when_it_is_over(site, office):
    names = [office.order(MUG=2, RUG=1), office.order(MILK=3)]
    pick_list = site.ask("bob")

    (note,) = office.notes(names[0]).values()
    assert f"https://pickwave.example/handheld?site=north&list={pick_list.list_id}" in note
    assert [line.split("\t")[1] for line in note.splitlines()[5:]] == [
        stop.bin for stop in pick_list.stops
    ]
    assert office.shipment(names[0], "picked_by.rec_name")["picked_by."]["rec_name"] == "bob"

    site.pick_all(pick_list)
    site.sync()

    assert office.picked(names[0]) == {"MUG A-01": 2, "RUG F-05": 1}
    assert office.picked(names[1]) == {"MILK B-03 OLD": 3}
    assert site.available("MUG") == 13
    assert set(site.states().values()) == {"picked"}
    assert site.problems() == []


def test_other_bins_and_lots_are_booked_and_a_short_becomes_a_backorder(site, office):
    name = office.order(MUG=3, MILK=2, EGG=24, RUG=1)
    pick_list = site.ask()
    site.pick(pick_list, "MUG", 1)
    site.pick(pick_list, "MUG", 3, bin="B-03")
    site.pick(pick_list, "MILK", 2, lot="NEW")
    site.pick(pick_list, "EGG", 7, kind=incoming.LineShort)
    site.pick(pick_list, "RUG", 0, kind=incoming.LineShort)
    site.finish(pick_list)
    site.sync()

    expected = {"MUG A-01": 1, "MUG B-03": 2, "MILK B-03 NEW": 2, "EGG D-02": 7}
    assert office.picked(name) == expected
    assert office.read(name).demand == {"MUG": 3, "MILK": 2, "EGG": 7}
    (backorder,) = office.backorders(name)
    assert (backorder.state, backorder.demand) == ("waiting", {"EGG": 17, "RUG": 1})
    assert site.available("MUG") == 12
    counts = office.in_our_bins("stock.inventory", "location", "lines.product.code")
    assert sorted(count["lines."][0]["product."]["code"] for count in counts) == ["EGG", "RUG"]
    assert site.problems() == []

    moves = office.shipment(name, "moves.product", "moves.unit_price")["moves."]
    eggs = [move["unit_price"] for move in moves if move["product"] == office.ids.products["EGG"]]
    assert set(eggs) == {None, Decimal("0.5")}  # a dozen cost 6
    office.press("pack", name)  # Tryton would warn here if its two sets of moves differed


def test_a_reservation_without_a_lot_is_picked_from_the_lots_in_its_bin(site, office):
    office.names_lots = False
    names = office.place([{"MILK": 7}, {"MILK": 1}, {"MILK": 2}])
    assert office.reserved(names[0]) == {"MILK B-03": 7}
    pick_list = site.ask()
    taken = {name: {} for name in names}
    for _, line in pick_list.lines():
        is_short = line.order_id == names[2]
        kind, found = (incoming.LineShort, 1) if is_short else (incoming.LinePicked, line.quantity)
        site.tell(kind, list_id=pick_list.list_id, line_id=line.line_id, quantity=found)
        taken[line.order_id][f"MILK B-03 {line.lot}"] = found
    site.finish(pick_list)
    site.sync()

    assert {name: office.picked(name) for name in names} == taken
    assert sum(office.stock("MILK").values()) == 2
    assert site.problems() == []


def test_whole_dozens_stay_dozens_and_a_person_may_be_left_to_press_pick(site, office):
    office.correct_count(place("EGG A-01"), 12)
    site.restart(wms={"finish": "leave"})
    name = office.order(EGG=24)
    pick_list = site.ask()
    assert totals(pick_list, "bin") == {"A-01": 12, "D-02": 12}
    for _, line in pick_list.lines():
        names = {"list_id": pick_list.list_id, "line_id": line.line_id}
        site.tell(incoming.LinePicked, **names, quantity=12, bin="D-02")
    site.finish(pick_list)
    site.sync()

    assert (office.read(name).state, office.reserved(name)) == ("ready", {"EGG D-02": 24})
    moves = office.shipment(name, "moves.quantity", "moves.unit")["moves."]
    assert {(move["quantity"], move["unit"]) for move in moves} == {(2, office.ids.dozen)}
    assert site.ask() is None

    office.press("pick", name)
    site.sync()
    assert site.states() == {name: "picked"}
    assert site.available("EGG") == 48


def test_lines_that_were_not_picked_go_on_the_next_list_before_the_shipment_is_picked(site, office):
    name = office.order(MUG=2, RUG=1)
    first = site.ask()
    site.pick(first, "MUG", bin="B-03")
    site.finish(first, unpicked_line_ids=[n.line_id for _, n in first.lines() if n.sku == "RUG"])

    second = site.ask("bob")
    assert totals(second, "sku") == {"RUG": 1}
    site.pick_all(second)
    site.sync()

    assert office.picked(name) == {"MUG B-03": 2, "RUG F-05": 1}
    assert office.backorders(name) == []


def test_a_list_follows_a_new_reservation_a_cancellation_and_a_pick_by_hand(site, office):
    moved, cancelled, by_hand = office.order(MUG=2), office.order(RUG=1), office.order(EGG=12)
    pick_list = site.ask()

    office.move_reservation(moved, place("MUG A-01"), place("MUG B-03"))
    office.cancel([cancelled])
    office.finish_by_hand(by_hand, office.read(by_hand).reserved)
    site.sync()

    revised = site.latest(pick_list).pick_list
    assert totals(revised, "sku", "bin")["MUG", "B-03"] == 2
    to_leave = {entry.order_id for entry in revised.put_back}
    assert {line.order_id for _, line in revised.lines()} - to_leave == {moved}
    (note,) = office.notes(moved).values()
    assert f"revision {revised.revision}" in note
    site.pick(revised, "MUG")
    site.finish(revised)
    site.sync()
    assert office.picked(moved) == {"MUG B-03": 2}
    assert (office.stock("RUG"), office.stock("EGG")) == ({"RUG F-05": 10}, {"EGG D-02": 48})


def test_deleting_the_note_takes_a_shipment_off_its_list(site, office):
    kept, taken = office.order(MUG=1), office.order(RUG=1)
    pick_list = site.ask()

    office.client.call("ir.note", "delete", list(office.notes(taken)))
    site.restart()
    site.sync()

    assert [entry.order_id for entry in site.latest(pick_list).pick_list.put_back] == [taken]
    assert (len(office.notes(kept)), office.notes(taken)) == (1, {})
