"""Lost answers, deaths, refusals, and people who write at the same time."""

import math
from datetime import timedelta

import pytest

from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.odoo.client import Client
from pickwave.domain import incoming
from pickwave.domain.envelope import wrap
from pickwave.domain.errors import Outage
from pickwave.domain.outgoing import PAGES_SOURCE
from tests.connectors.wms.odoo.recording import READS


class Interceptor:
    """Stands between pickwave and Odoo. `on_write` is given a function that sends the write."""

    def __init__(self, monkeypatch, odoo):
        self.on_write = None
        call = Client.call

        def intercept(client, model, method, *args, **kwargs):
            def send():
                return call(client, model, method, *args, **kwargs)

            send.request = repr((model, method, args, kwargs))
            if client is odoo.client or method in READS or self.on_write is None:
                return send()
            return self.on_write(send)

        monkeypatch.setattr(Client, "call", intercept)


@pytest.fixture
def between(monkeypatch, odoo):
    return Interceptor(monkeypatch, odoo)


def lose_the_answer(send):
    send()
    raise Outage("Odoo", "no answer")


def write_until_it_fails(site):
    site.plan()
    with pytest.raises(Outage):
        site.connection.write(math.inf)


def test_a_process_that_dies_after_every_write_books_everything_once(site, odoo, between):
    odoo.add_stock("MUG", "B-03", 5)
    names = [odoo.order(MUG=4, RUG=2), odoo.order(LAMP=2)]
    fatal_writes = set()

    def die_the_first_time(send):
        if send.request in fatal_writes:
            return send()
        fatal_writes.add(send.request)
        return lose_the_answer(send)

    between.on_write = die_the_first_time

    def sync_through_deaths():
        while True:
            try:
                return site.sync()
            except Outage:
                site.restart()

    site.sync()
    site.tell(incoming.WorkRequested, picker="ann")
    (pick_list,) = site.plan()
    sync_through_deaths()
    site.pick(pick_list, "MUG", 1)
    sync_through_deaths()
    site.pick(pick_list, "MUG", 4, bin="B-03")
    site.pick(pick_list, "RUG", 1, kind=incoming.LineShort)
    sync_through_deaths()
    site.finish(pick_list)
    sync_through_deaths()

    assert len(fatal_writes) >= 9
    assert odoo.batch(pick_list.list_id)["transfers"] == names
    assert len(odoo.notes(pick_list.list_id)) == 1
    assert [row["state"] for row in odoo.transfers()] == ["done", "done", "assigned"]
    assert odoo.stock("MUG") == {"MUG A-01": 9, "MUG B-03": 2}
    assert (odoo.stock("RUG"), odoo.stock("LAMP")) == ({"RUG F-05": 9}, {"LAMP C-05": 8})
    assert site.problems() == []


def test_a_pick_that_follows_a_lost_answer_is_added_to_it(site, odoo, between):
    name = odoo.order(MUG=5)
    pick_list = site.ask()
    site.pick(pick_list, "MUG", 3)
    between.on_write = lose_the_answer
    write_until_it_fails(site)

    between.on_write = None
    site.pick(pick_list, "MUG", 5)
    site.restart()
    site.sync()

    assert odoo.picked(name) == {"MUG A-01": 5}
    assert odoo.picked(name, is_picked=False) == {}


def test_a_write_that_arrives_after_its_repeat_is_refused(site, odoo, between):
    name = odoo.order(MUG=5)
    pick_list = site.ask()
    site.pick(pick_list, "MUG", 3, bin="B-03")
    delayed = []

    def delay(send):
        delayed.append(send)
        raise Outage("Odoo", "timed out")

    between.on_write = delay
    write_until_it_fails(site)
    between.on_write = None
    first_adapter, site.adapter = site.adapter, None
    site.restart()
    site.sync()

    with pytest.raises(Refused, match="does not exist or has been deleted"):
        delayed[0]()
    first_adapter.close()
    assert odoo.picked(name) == {"MUG B-03": 3}


def test_the_person_wins_where_both_have_picked_the_same_line(site, odoo):
    name = odoo.order(MUG=5, RUG=2)
    pick_list = site.ask()
    site.pick(pick_list, "MUG")
    site.pick(pick_list, "RUG")
    odoo.edit_line(name, "MUG", quantity=3, picked=True)

    # This has not polled, so it first tries with the transfer as it was.
    site.connection.write(math.inf)
    assert odoo.picked(name) == {"MUG A-01": 3, "RUG F-05": 2}

    odoo.edit_line(name, "RUG", quantity=1)
    site.finish(pick_list)
    site.sync()
    assert odoo.picked(name) == {"MUG A-01": 3, "RUG F-05": 1}
    assert odoo.picked(odoo.backorder(name), is_picked=False) == {"MUG A-01": 2, "RUG F-05": 1}


def test_a_pick_uses_up_a_reservation_that_has_moved_meanwhile(site, odoo):
    name = odoo.order(MUG=5)
    pick_list = site.ask()
    site.pick(pick_list, "MUG")
    odoo.edit_line(name, "MUG", location_id=odoo.bins["B-03"])

    assert site.sync() == []
    assert odoo.picked(name) == {"MUG A-01": 5}
    assert odoo.picked(name, is_picked=False) == {}


def test_a_refusal_is_shown_in_the_words_of_odoo_and_holds_up_no_other_transfer(site, odoo):
    odoo.add_product("MILK", tracking="lot")
    odoo.add_stock("MILK", "B-03", 5)
    without_lot, other = odoo.order(MILK=1), odoo.order(MUG=1)
    site.pick_all(site.ask())
    site.sync()

    assert odoo.state(other) == "done"
    (problem,) = site.problems()
    assert problem.startswith(f"Odoo refuses to validate {without_lot}: You need to supply a Lot")
    site.restart()
    site.sync()
    assert site.problems() == [problem]

    odoo.add_stock("MILK", "B-03", 1, lot="L7")
    odoo.edit_line(without_lot, "MILK", lot_id=odoo.lots["L7"])
    site.sync()
    assert odoo.state(without_lot) == "done"
    assert site.problems() == []


def test_a_lot_that_odoo_does_not_have_waits_to_be_corrected(site, odoo):
    odoo.add_product("MILK", tracking="lot")
    odoo.add_stock("MILK", "B-03", 5, lot="L1")
    name = odoo.order(MILK=2)
    pick_list = site.ask()
    site.pick(pick_list, "MILK", lot="L2")
    site.finish(pick_list)
    site.sync()

    assert site.problems() == [
        f"Odoo refuses to book the picks of {name}: it has no lot L2 of MILK"
    ]
    assert site.ask() is None
    odoo.edit_line(name, "MILK", picked=True)
    site.sync()
    assert odoo.stock("MILK") == {"MILK B-03 L1": 3}
    assert site.problems() == []


@pytest.mark.parametrize(
    ("picked_after_s", "warning"),
    [(-5, "check that they were not picked twice: MUG."), (5, "back into stock: 2 of MUG.")],
)
def test_a_pick_of_what_a_person_has_validated_meanwhile_is_not_passed_over(
    site, odoo, picked_after_s, warning
):
    name = odoo.order(MUG=2)
    pick_list = site.ask()
    odoo.press("button_validate", name)
    site.skip(odoo.done_at(name) + timedelta(seconds=picked_after_s) - site.now())

    site.pick_all(pick_list)
    site.sync()

    (problem,) = site.problems()
    assert problem.endswith(warning)
    assert odoo.stock("MUG") == {"MUG A-01": 8}


def test_a_line_that_is_marked_in_odoo_and_then_picked_on_a_handheld_goes_back(site, odoo):
    name = odoo.order(MUG=2)
    pick_list = site.ask()
    odoo.edit_line(name, "MUG", picked=True)
    site.sync()
    odoo.press("button_validate", name)
    site.sync()

    late = incoming.LinePicked(site=site.site, list_id=pick_list.list_id, line_id=1, quantity=2)
    site.deliver(wrap(late, source=PAGES_SOURCE, id="late", time=site.now()))
    site.sync()

    (problem,) = site.problems()
    assert problem.endswith("must go back into stock: 2 of MUG.")
