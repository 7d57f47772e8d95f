import threading
from datetime import timedelta

import pytest
import sqlalchemy as sa

from pickwave.db.core import outbox
from pickwave.db.planning import snapshots
from pickwave.db.queries import status
from pickwave.domain import incoming
from pickwave.domain.envelope import RawRecord
from pickwave.domain.outgoing import OrderResumed
from pickwave.domain.rules import OrderSteered
from pickwave.schedules import retention
from pickwave.schedules.retention import RetentionOptions
from tests.real_floor import FAR
from tests.warehouse import NOON, SHELVES, delivery, order, picks_of

SLOTTING_HISTORY_DAYS = 90
HISTORY = (
    "orders",
    "pick_lists",
    "list_lines",
    "totes",
    "stock_adjustments",
    "cancellations",
    "rules",
)


@pytest.fixture(autouse=True)
def _no_pauses(monkeypatch):
    monkeypatch.setattr(retention, "_PAUSE_S", 0)


def purge_after(warehouse, days, **options):
    """Let so many days pass, on the clock of Postgres too, and then run retention."""
    warehouse.skip(timedelta(days))
    with warehouse.engine.begin() as connection:
        for table, column in (
            ("inbox", "received_at"),
            ("dead_letters", "received_at"),
            ("outbox", "created_at"),
        ):
            connection.execute(
                sa.text(f"UPDATE {table} SET {column} = {column} - interval '{days} d'")
            )
    retention.Retention(
        RetentionOptions(**options),
        warehouse.engine,
        warehouse.now,
        threading.Event(),
        lambda _: SLOTTING_HISTORY_DAYS,
    ).purge()


def counts(warehouse, *tables):
    with warehouse.engine.connect() as connection:
        return [connection.scalar(sa.text(f"SELECT count(*) FROM {table}")) for table in tables]


def stock_and_needs(warehouse):
    snapshot = snapshots.load(warehouse.engine, "north", None)
    needs = {name: order.needed for name, order in snapshot.orders.items() if order.needed}
    return snapshot.stock, needs


def make_history(warehouse):
    """One order is picked, one is cancelled, and one is short and still wants more."""
    warehouse.send(order("done", MUG=2), order("short", TEA=4, RUG=1), order("off", LAMP=1))
    warehouse.tell(OrderSteered, order_id="off", steer="expedite")
    warehouse.tell(incoming.OrderCancelled, order_id="off")
    warehouse.tell(incoming.OrderCancelled, order_id="never came")
    warehouse.tell(incoming.StockAdjusted, sku="MUG", bin="A1", change=5)
    pick_list = warehouse.ask()
    warehouse.pick(pick_list, "TEA", 1, incoming.LineShort)
    warehouse.finish(pick_list)
    warehouse.tell(incoming.StockAdjusted, sku="LAMP", bin="F1", change=-13)
    warehouse.plan()


def replay(warehouse):
    sent = [seen.event for seen in warehouse.record if seen.event.source == "wms"]
    return warehouse.inbox.accept([delivery(event) for event in sent])


def test_repeats_of_events_purged_from_the_inbox_change_nothing(warehouse):
    make_history(warehouse)
    before = stock_and_needs(warehouse)
    history = counts(warehouse, *HISTORY)
    totals = status.read(warehouse.engine)
    purge_after(warehouse, 100)
    after = status.read(warehouse.engine)
    assert (counts(warehouse, "inbox", "outbox"), counts(warehouse, *HISTORY)) == ([0, 0], history)
    assert (after.events_accepted, after.events_published) == (
        totals.events_accepted,
        totals.events_published,
    )
    assert replay(warehouse).accepted == totals.events_accepted
    assert (warehouse.plan(), stock_and_needs(warehouse)) == ([], before)


def test_old_history_goes_and_stock_and_needs_stay_even_through_a_replay(warehouse):
    make_history(warehouse)
    before = stock_and_needs(warehouse)
    purge_after(warehouse, 200)
    assert counts(warehouse, *HISTORY) == [1, 1, 3, 1, 1, 0, 0]
    assert stock_and_needs(warehouse) == before
    rejected = replay(warehouse).rejected.values()
    assert [reason[:19] for reason in rejected] == ["time: orders before"] * 2
    warehouse.restart()
    warehouse.plan()
    assert stock_and_needs(warehouse) == before

    warehouse.tell(incoming.StockAdjusted, sku="LAMP", bin="F1", change=4)
    warehouse.tell(incoming.StockLevel, sku="TEA", bin="A2", quantity=9)
    rest = warehouse.ask()
    assert picks_of(rest) == [("A2", "short", 3)]
    warehouse.finish(rest)
    warehouse.plan()
    purge_after(warehouse, 200)
    assert counts(warehouse, *HISTORY, "dead_letters") == [0] * 8
    assert [warehouse.available(sku) for sku in SHELVES] == [13, 6, 1, 9]


def test_a_list_that_is_still_live_is_kept_however_old(warehouse):
    warehouse.send(order("1", MUG=2, TEA=1))
    pick_list = warehouse.ask()
    warehouse.pick(pick_list, "MUG", 1)
    before = stock_and_needs(warehouse)
    purge_after(warehouse, 200)
    assert (counts(warehouse, "orders", "list_lines"), stock_and_needs(warehouse)) == (
        [1, 2],
        before,
    )


def test_the_outbox_keeps_what_kafka_does_not_have_yet(warehouse):
    with warehouse.engine.begin() as connection:
        outbox.add(connection, [OrderResumed(site="s", order_id=n) for n in "abc"], NOON)
        outbox.advance(connection, outbox.KAFKA_CURSOR, 1)
    purge_after(warehouse, 100)
    page = outbox.page(warehouse.engine, 0, 10)
    assert ([event.position for event in page.events], page.purged) == ([2, 3], 1)


def test_what_slotting_learns_from_is_kept_whatever_the_setting(warehouse):
    make_history(warehouse)
    before = counts(warehouse, *HISTORY)
    purge_after(warehouse, 80, history_days=10)
    assert counts(warehouse, *HISTORY) == before


def test_zero_keeps_for_ever(warehouse):
    make_history(warehouse)
    warehouse.inbox.accept([(RawRecord("test", b"x"), "bad")])
    tables = *HISTORY, "inbox", "outbox", "dead_letters"
    before = counts(warehouse, *tables)
    purge_after(warehouse, 5000, events_days=0, history_days=0)
    assert counts(warehouse, *tables) == before


@pytest.mark.parametrize("write_off_days", [0, 199])
def test_purging_keeps_the_stock_that_shorts_and_picks_from_other_bins_left(floor, write_off_days):
    warehouse = floor.warehouse
    floor.level("MUG", FAR, 5, container="BOX")
    floor.order("1", ("MUG", 2), ("TEA", 2), ("PEN", 1, {"bin": FAR}))
    pick_list = floor.work()
    floor.pick(pick_list, "MUG", 1, bin="A1", container="")
    floor.pick(pick_list, "MUG", 2, bin=FAR)
    floor.short(pick_list, "TEA", 2)
    floor.finish(pick_list)
    floor.plan()
    warehouse.skip(timedelta(write_off_days))
    floor.adjust("TEA", "A2", -8)
    floor.adjust("TEA", "A2", 6)
    expected = {"A1": 9, FAR: 4}, {"A2": 6}
    assert (floor.stock("MUG"), floor.stock("TEA")) == expected
    purge_after(warehouse, 200 - write_off_days)
    assert (floor.stock("MUG"), floor.stock("TEA")) == expected
    assert counts(warehouse, "orders", "pick_lists", "itemised_picks") == [0, 0, 0]
