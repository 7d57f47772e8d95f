import base64
from datetime import timedelta, timezone
from itertools import count

import sqlalchemy as sa
from hypothesis import given, settings
from hypothesis import strategies as st

from pickwave.db.ingest import dead_letters
from pickwave.db.planning import snapshots
from pickwave.db.queries import status
from pickwave.domain import incoming, rules
from pickwave.domain.envelope import RawRecord, wrap
from tests.warehouse import DECODER, NOON, Warehouse, delivery, event, order, orders_on


def _maybe(*values):
    return st.sampled_from([None, None, *values])


_ids = st.sampled_from("12")
_small = st.integers(0, 3)
_skus = st.sampled_from(["MUG", "TEA"])
_place = {"lot": _maybe("B7"), "container": _maybe("BOX")}
_stock = _place | {
    "sku": _skus,
    "bin": st.sampled_from(["A1", "A2"]),
    "owner": _maybe("acme"),
    "expires_on": _maybe("2030-01-01", "2031-01-01"),
    "received_on": _maybe("2020-01-01", "2021-01-01"),
}
_line = {
    "quantity": st.integers(0, 9),
    "bin": _maybe("A1"),
    "lot": _maybe("B7"),
    "single_lot": _maybe(True),
    "kit": _maybe("set"),
}
_lines = _skus.flatmap(
    lambda sku: st.fixed_dictionaries(_line | {"line_id": st.just(sku), "sku": st.just(sku)})
)
_content = {
    "order_id": _ids,
    "version": _small,
    "lines": st.tuples(_lines),
    "owner": _maybe("acme"),
    "shelf_life_days": _maybe(30),
    "not_before": _maybe(NOON + timedelta(days=1)),
    "keep_stock": _maybe(True),
}
_sku_terms = {"stocked": _maybe(False), "tolerance_percent": _maybe(50), "rotation": _maybe("fifo")}
_revision = {"revision": st.sampled_from([None, 1])}
_taken = _place | {"sku": _maybe("TEA"), "bin": _maybe("A2"), "serials": _maybe(["S1"], ["S2"])}
_confirmation = _revision | {"line_id": st.integers(1, 2), "quantity": _small}
_picker = {"picker": st.sampled_from(["ann", "bob"])}
_FIELDS = [
    (incoming.OrderPlaced, _content),
    (incoming.OrderChanged, _content),
    (incoming.OrderCancelled, {"order_id": _ids, "version": _small, "restocked": _maybe(True)}),
    (incoming.StockLevel, _stock | {"quantity": st.integers(-3, 30)}),
    (incoming.StockAdjusted, _stock | {"change": st.integers(-3, 3)}),
    (incoming.SkuDefined, _sku_terms | {"sku": _skus, "weight_kg": _small, "version": _small}),
    (rules.BinBlocked, {"bin": st.just("A1"), "blocked": st.booleans()}),
    (incoming.ListStarted, _revision | _picker),
    (incoming.LinePicked, _confirmation),
    (incoming.LinePicked, _confirmation | _taken),
    (incoming.LineShort, _confirmation),
    (incoming.LineShort, _confirmation | _taken),
    (incoming.ListFinished, {"unpicked_line_ids": st.lists(st.integers(1, 2), max_size=2)}),
]
_message = st.one_of(st.tuples(st.just(kind), st.fixed_dictionaries(f)) for kind, f in _FIELDS)
# Few distinct times and sequences, so that there are ties.
_envelope = st.fixed_dictionaries(
    {
        "time": st.integers(1, 3).map(lambda hours: NOON + timedelta(hours=hours)),
        "sequence": _maybe("8", "9", "10"),
        "source": st.sampled_from(["wms", "wms", "erp"]),
    }
)
_names = count()


def _state_after(engine, messages, batches):
    """Deliver the messages, by their indexes, to a new site that has one order on a list."""
    site = Warehouse(engine, f"site-{next(_names)}")
    site.set_up()
    site.send(order("1", site=site.site, MUG=3, TEA=2))
    common = {"site": site.site, "list_id": site.ask().list_id}
    events = [
        event(kind(**common | fields), id=f"{site.site}-{i}").model_copy(update=envelope)
        for i, ((kind, fields), envelope) in enumerate(messages)
    ]
    for batch in batches:
        assert not site.deliver(*(events[i] for i in batch)).rejected
    snapshot = snapshots.load(engine, site.site, None)
    (live,) = snapshot.lists.values()
    return {
        "orders": snapshot.orders,
        "stock": (snapshot.stock, snapshot.stock_notes),
        "skus": snapshot.sku_specs,
        "blocks": [rule.blocked for rule in snapshot.rules],
        "list": (live.state.picker, live.line_quantities),
        "serials": [line.serials() for line in live.state.lines.values()],
        "pickers": {name: picker.finished_at for name, picker in snapshot.pickers.items()},
    }


def test_the_same_events_in_any_order_and_with_repeats_give_the_same_orders_and_stock(engine):
    @settings(max_examples=40)
    @given(st.lists(st.tuples(_message, _envelope), min_size=6, max_size=16), st.randoms())
    def check(messages, random):
        in_order = list(range(len(messages)))
        shuffled = random.sample(in_order * 2, 2 * len(in_order))
        size = random.randint(1, 4)
        batches = [shuffled[i : i + size] for i in range(0, len(shuffled), size)]
        assert _state_after(engine, messages, batches) == _state_after(engine, messages, [in_order])

    check()


def test_a_repeat_is_known_by_source_and_id_together(warehouse):
    change = incoming.StockAdjusted(site="north", sku="MUG", bin="A1", change=1)
    first = event(change, warehouse.now(), id="7")
    other_source = first.model_copy(update={"source": "erp"})
    receipt = warehouse.deliver(first, first, other_source)
    assert (receipt.accepted, receipt.duplicates) == (2, 1)
    assert warehouse.deliver(event(change, warehouse.now(), id="7")).duplicates == 1
    assert warehouse.available("MUG") == 12


def test_a_cancellation_that_precedes_its_order_waits_visibly_and_then_applies(warehouse):
    placed_at = warehouse.now()
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    waiting = status.read(warehouse.engine).sites[0].waiting_for_data
    assert waiting == {"cancellations_of_unknown_orders": {"count": 1, "example": "1"}}
    warehouse.send(order("1", MUG=1), at=placed_at)
    assert warehouse.ask() is None
    assert status.read(warehouse.engine).sites[0].orders["cancelled"] == 1


def test_a_higher_version_beats_a_later_time_and_a_cancellation(warehouse):
    warehouse.send(order("1", version=2, MUG=2))
    warehouse.send(order("1", version=1, MUG=1))
    warehouse.tell(incoming.OrderCancelled, order_id="1", version=1)
    assert [line.quantity for _, line in warehouse.ask().lines()] == [2]


def test_sites_keep_their_orders_and_stock_apart(warehouse):
    warehouse.send(order("1", MUG=1), order("2", site="south", MUG=1))
    warehouse.send(incoming.StockLevel(site="south", sku="MUG", bin="A1", quantity=0))
    assert orders_on(warehouse.ask()) == ["1"]


def test_text_that_looks_like_sql_stays_text(warehouse):
    name = "'); DROP TABLE orders; -- :site %s \\ ü"
    warehouse.send(order(name, MUG=1))
    assert orders_on(warehouse.ask()) == [name]


def test_a_dead_letter_keeps_its_bytes_and_is_announced_once(warehouse):
    poison = DECODER.decode(RawRecord("orders/0/5", b"\xff\x00{"))
    receipt = warehouse.inbox.accept([poison, delivery(event(order("1", MUG=1))), poison])
    warehouse.inbox.accept([poison])
    (letter,) = warehouse.published()
    assert (receipt.accepted, letter.origin) == (1, "orders/0/5")
    assert letter.reason.startswith("not JSON")
    assert base64.b64decode(letter.original_base64) == b"\xff\x00{"
    with warehouse.engine.connect() as connection:
        assert dead_letters.read(connection, letter.dead_letter_id).body == b"\xff\x00{"


def test_a_value_that_postgres_refuses_blocks_no_other_event(warehouse):
    good = [delivery(event(order(name, MUG=1))) for name in "123"]
    original, sent = delivery(event(order("4", MUG=1)))
    bad = sent.model_copy(update={"data": sent.data.model_copy(update={"order_id": "\0"})})
    receipt = warehouse.inbox.accept([*good[:2], (original, bad), good[2]])
    assert (receipt.accepted, list(receipt.rejected)) == (3, [2])


def test_the_statements_of_a_batch_do_not_grow_with_its_size(warehouse):
    statements = []

    def record_statement(*arguments):
        statements.append(arguments[2])

    sa.event.listen(warehouse.engine, "before_cursor_execute", record_statement)
    warehouse.send(order("0", MUG=1))
    few = len(statements)
    warehouse.send(*(order(str(n), MUG=1) for n in range(1, 300)))
    sa.event.remove(warehouse.engine, "before_cursor_execute", record_statement)
    assert len(statements) == 2 * few > 0


def test_the_longest_codes_and_the_largest_utc_offset_can_be_stored(warehouse):
    def longest(size):
        return "".join(chr(0x20000 + (n * 7919) % 40_000) for n in range(size))

    code = longest(100)
    change = incoming.StockAdjusted(site=code, sku=code, bin=code, lot=code, change=1)
    at = NOON.astimezone(timezone(timedelta(hours=23)))
    sent = wrap(change, source=longest(250), id=longest(250), time=at)
    assert warehouse.inbox.accept([delivery(sent)]).accepted == 1


def test_an_event_from_the_far_future_is_rejected(warehouse):
    level = incoming.StockLevel(site="north", sku="MUG", bin="A1", quantity=99)
    receipt = warehouse.inbox.accept([delivery(event(level, NOON + timedelta(days=400)))])
    assert receipt.rejected[0].startswith("time: 2027-04-06")
    assert warehouse.available("MUG") == 10


def test_within_one_second_a_change_follows_its_placing_and_id_10_follows_id_9(warehouse):
    at = warehouse.now()
    changed = incoming.OrderChanged
    warehouse.deliver(
        event(order("1", MUG=1), at, id="99"),
        event(order("1", kind=changed, MUG=2), at, id="9"),
        event(order("1", kind=changed, MUG=3), at, id="10"),
    )
    assert [line.quantity for _, line in warehouse.ask().lines()] == [3]
