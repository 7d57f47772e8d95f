"""Lost answers, deaths, late calls, refusals and logins."""

from contextlib import closing, suppress

import pytest
import sqlalchemy as sa

from pickwave.connectors.wms.adapter import Refused, Stale
from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.model import by_sku
from pickwave.connectors.wms.tryton.client import Client
from pickwave.db.core.engine import parse_url
from pickwave.domain import incoming
from pickwave.domain.errors import Outage, PickwaveError
from tests.connectors.wms.tryton.people import place

WRITES = {"create", "write", "copy", "delete", "wait", "assign_force", "pick", "pack"}
ATTEMPTS = "res_user_login_attempt"
PICKED = {"MUG B-03": 3, "RUG F-05": 1}


@pytest.fixture
def intercept(monkeypatch, office):
    """Has a function stand between pickwave and Tryton. It is given one that sends the write."""
    call = Client.call

    def install(on_write):
        def intercepted(client, model, method, *args, **kwargs):
            def send():
                return call(client, model, method, *args, **kwargs)

            return send() if client is office.client or method not in WRITES else on_write(send)

        monkeypatch.setattr(Client, "call", intercepted)

    return install


def pick_elsewhere_and_short(site, office):
    name = office.order(MUG=3, RUG=2)
    pick_list = site.ask()
    site.pick(pick_list, "MUG", bin="B-03")
    site.pick(pick_list, "RUG", 1, kind=incoming.LineShort)
    site.finish(pick_list)
    return name


def assert_booked_once(site, office, name):
    assert office.picked(name) == PICKED
    assert [order.demand for order in office.backorders(name)] == [{"RUG": 1}]
    assert site.states() == {name: "picked"}
    assert site.problems() == []


def test_a_process_that_dies_after_every_write_books_everything_once(site, office, intercept):
    name = pick_elsewhere_and_short(site, office)
    ref = str(office.ids_of([name])[0])
    seen = []

    def lose_the_answer(send):
        send()
        raise Outage("Tryton", "no answer")

    intercept(lose_the_answer)
    for _ in range(20):
        with suppress(Outage):
            site.sync()
            break
        site.restart()
        seen += site.adapter.read_transfers([ref])

    assert_booked_once(site, office, name)
    assert len(seen) >= 12
    for transfer in filter(lambda transfer: transfer.is_open, seen):
        assert transfer.state == "ready"
        assert by_sku(transfer.picked) in ({}, {"MUG": 3, "RUG": 1})
        assert sum([*transfer.picked.values(), *transfer.reserved.values()]) in (5, 4)


@pytest.mark.parametrize("layout", ["direct"])
def test_every_write_may_arrive_again_after_later_ones(site, office, intercept):
    name = pick_elsewhere_and_short(site, office)
    sent, repeats = [], []

    def repeat_earlier_writes(send):
        answer = send()
        # Each comes again after the next write, and once more at the end.
        for late in sent[-1:]:
            with suppress(Refused, Stale):
                repeats.append(late())
        sent.append(send)
        return answer

    intercept(repeat_earlier_writes)
    site.sync()
    for late in sent:
        with suppress(Refused, Stale):
            late()
    site.sync()

    assert 0 < len(repeats) < len(sent) - 1
    assert_booked_once(site, office, name)
    # Tryton keeps these packed goods on their bin's books until the shipment is done.
    assert (office.stock("MUG")["MUG B-03"], site.available("MUG")) == (5, 12)


def test_a_cancellation_in_the_middle_of_a_booking_wins(site, office, intercept):
    name = pick_elsewhere_and_short(site, office)

    def cancel_once_it_waits(send):
        if office.read(name).state == "waiting":
            office.cancel([name])
        return send()

    intercept(cancel_once_it_waits)
    site.sync()

    assert office.read(name).state == "cancelled"
    assert office.stock("MUG") == {"MUG A-01": 10, "MUG B-03": 5}
    (problem,) = site.problems()
    assert "must go back into stock: 3 of MUG, 1 of RUG" in problem


def test_a_refusal_is_shown_in_trytons_words_until_a_person_mends_its_cause(site, office):
    refused, other = office.order(MILK=1), office.order(MUG=1)
    pick_list = site.ask()
    site.pick(pick_list, "MILK", bin="A-01", lot="")
    site.finish(pick_list)
    site.sync()

    (problem,) = site.problems()
    assert problem.startswith(f"Tryton refuses to validate {refused}: ")
    assert "lot" in problem
    assert office.picked(other) == {"MUG A-01": 1}

    (move,) = office.shipment(refused, "inventory_moves")["inventory_moves"]
    office.client.call("stock.move", "write", [move], {"lot": office.ids.lots["MILK", "NEW"]})
    site.restart()
    site.sync()
    assert (office.picked(refused), site.problems()) == ({"MILK A-01 NEW": 1}, [])


def test_an_expired_session_is_replaced_and_a_changed_shipment_is_not_written(adapter, office):
    name = office.order(MUG=2)
    adapter._client._rpc("common.db.logout")
    (transfer,) = adapter.read_transfers(adapter.ready_transfers())
    office.move_reservation(name, place("MUG A-01"), place("MUG B-03"))

    with pytest.raises(Stale):
        adapter.book(transfer, transfer.reserved, {})
    assert office.notes(name) == {}


def test_a_wrong_password_is_named_and_not_tried_until_the_user_is_locked_out(tryton, monkeypatch):
    monkeypatch.setenv("TRYTON_PASSWORD", "not-this-one")
    with closing(open_adapter(tryton.options(user="nobody"))) as adapter:
        for _ in range(8):
            with pytest.raises(PickwaveError, match="password in TRYTON_PASSWORD") as raised:
                adapter.describe()
    assert "not-this-one" not in str(raised.value)
    assert tryton.log.read_text().count("login failed for 'nobody'") == 1


def test_a_user_who_is_locked_out_waits_for_the_lock_to_pass(tryton, postgres_url, monkeypatch):
    monkeypatch.setenv("TRYTON_PASSWORD", "not-this-one")
    engine = sa.create_engine(parse_url(postgres_url).set(database=tryton.database))
    # Six real failures would take a minute, since Tryton pauses longer after each.
    failures = "SELECT 'locked', now() AT TIME ZONE 'UTC' FROM generate_series(1, 6)"
    with engine.begin() as connection:
        connection.exec_driver_sql(f"INSERT INTO {ATTEMPTS} (login, create_date) {failures}")

    adapter = open_adapter(tryton.options(user="locked"))
    with closing(adapter), pytest.raises(Outage, match="too many logins as locked"):
        adapter.describe()

    with engine.begin() as connection:
        count = connection.exec_driver_sql(
            f"SELECT count(*) FROM {ATTEMPTS} WHERE login = 'locked'"
        )
        assert count.scalar() == 7
    engine.dispose()
