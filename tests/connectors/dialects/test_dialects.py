import json
from datetime import UTC, datetime
from decimal import Decimal
from random import Random

import hypothesis
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.connectors.dialects import writing
from pickwave.db.ingest import dead_letters
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.planning import snapshots
from pickwave.db.queries import status
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import utc_now
from pickwave.service import settings
from tests.connectors.dialects import example
from tests.connectors.dialects.records import LEVEL, NOON_MS, ROW, decoder, read, record
from tests.warehouse import NOON, Warehouse, event, site_data


@pytest.mark.parametrize("seed", range(3))
def test_the_examples_rows_in_any_order_and_with_repeats_become_one_pick_list(engine, seed):
    chosen, records = example.example_settings(), example.sample_records()
    warehouse, wms = Warehouse(engine, "main"), chosen.decoder()
    warehouse.send(*list(site_data("main", max_orders=12))[:4])
    records += [x._replace(origin=f"{x.origin}9") for x in records]
    Random(seed).shuffle(records)
    receipts = [warehouse.inbox.accept(wms.decode_all(x)) for x in records]
    assert [x.rejected for x in receipts if x.rejected] == []
    assert sum(x.accepted for x in receipts) == sum(x.duplicates for x in receipts) > 30
    example.assert_the_tables_have_arrived(engine)
    placed_at = snapshots.load(engine, "main", None).orders["1001"].placed_at
    assert placed_at <= datetime(2026, 3, 2, 8, 1, tzinfo=UTC)
    released = warehouse.ask()
    example.assert_is_the_right_list(released)
    published = event(released).model_dump(mode="json")
    (tasks,) = writing.records("tasks", chosen.outgoing["tasks"], published, "key")
    assert (tasks.topic, tasks.key) == ("wms.pick-tasks", released.list_id)
    orders = [x["order_no"] for stop in json.loads(tasks.value)["stops"] for x in stop["tasks"]]
    assert sorted(orders) == ["1001", "1001", "1002", "1006"]


def test_an_order_cannot_grow_by_rows_beyond_the_limit(engine, monkeypatch):
    monkeypatch.setattr("pickwave.db.ingest.order_rows.MAX_ORDER_LINES", 2)
    rule = {"type": "order.line", "each": "@"}
    rows = [{"site": "n", "order_id": 1, "line_id": n, "sku": "A", "quantity": 1} for n in range(3)]
    receipt = Inbox(engine, utc_now, 0).accept(decoder(rule).decode_all(record(rows)))
    assert (receipt.accepted, receipt.rejected) == (
        2,
        {2: "data.line_id: order 1 already has 2 lines"},
    )


def test_plain_json_is_mapped_by_each_rule_that_wants_it():
    lines = "lines[].{line_id: no, sku: item, quantity: qty}"
    placed = {
        "type": "order.placed",
        "when": "status == 'NEW'",
        "data": f"{{site: key(), order_id: ref, lines: {lines}, priority: lookup({{A: `5`}}, rank),"
        " due_at: local_time(ship, 'Europe/Berlin'), carrier: header('Via')}",
    }
    taken = {
        "type": "stock.adjusted",
        "each": "lines",
        "when": "qty > `1`",
        "data": "{site: 'n', sku: item, bin: record().ref, change: multiply(qty, `-0.1`)}",
    }
    wms = decoder(placed, taken, id="ref", time="at")
    sent = {"status": "NEW", "ref": 7, "at": NOON_MS, "rank": "A", "ship": "2026-07-01 14:00:00"}
    sent["lines"] = [{"no": 1, "item": "MUG", "qty": 3}, {"no": 2, "item": "TEA", "qty": 1}]
    first, second = read(wms, sent, headers=[("via", b"post")])
    assert (first.time, first.data.site, first.data.carrier) == (NOON, "k", "post")
    assert (first.data.priority, first.data.due_at.hour, len(first.data.lines)) == (5, 12, 2)
    assert (second.data.bin, second.data.change) == ("7", Decimal("-0.3"))
    assert first.id != second.id
    assert read(wms, {"status": "PACKED"}) == read(wms, b"") == []


@pytest.mark.parametrize(
    "at", [NOON_MS // 1000, NOON_MS, str(NOON_MS), NOON_MS * 10**3, NOON_MS * 10**6, str(NOON)]
)
def test_a_time_is_read_in_any_unit(at):
    assert read(decoder(time="at"), ROW | {"at": at})[0].time == NOON


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"at": "2026-03-02T12:00:00"}, "incoming.wms.time: the time has no zone; use local_time"),
        ({"at": None}, "incoming.wms.time: the record gives no time"),
        ({"at": "02.03.2026 12:00"}, "'02.03.2026 12:00' is not ISO 8601; use parse_time()"),
        ({"at": "20260302120000"}, "20260302120000 looks like a date run together"),
        ({"at": 202603021200}, "looks like a date run together; use parse_time()"),
        ({"at": 20260302}, "looks like a date run together"),
        ({"at": 1e300}, "incoming.wms.time: "),
        ({"at": [1]}, "incoming.wms.time: to_time() takes string or number or null, and got array"),
        ({"qty": None}, "incoming.wms.rules[0]: data.quantity: Field required"),
        ({"qty": float("nan")}, "not JSON"),
        ({"item": "a\0"}, "incoming.wms.rules[0]: data.sku: must not contain control characters"),
        ({"item": "__debezium_unavailable_value"}, "REPLICA IDENTITY FULL"),
    ],
)
def test_a_rejection_names_the_setting_and_the_cause(changes, reason):
    assert reason in read(decoder(time="at"), ROW | {"at": NOON_MS} | changes)[0]


@pytest.mark.parametrize(
    ("at", "time"),
    [
        ("02.03.2026 13:00", "local_time(parse_time(at, '%d.%m.%Y %H:%M'), 'Europe/Berlin')"),
        (20260302120000, "local_time(parse_time(at, '%Y%m%d%H%M%S'), 'UTC')"),
        ("3/2/26 7:00 AM -0500", "parse_time(at, '%m/%d/%y %I:%M %p %z')"),
    ],
)
def test_a_time_in_another_form_is_read_by_its_pattern(at, time):
    assert read(decoder(time=time), ROW | {"at": at})[0].time == NOON
    assert "does not match format" in read(decoder(time=time), ROW | {"at": "soon"})[0]
    assert "gives no time" in read(decoder(time=time), ROW)[0]


def test_an_expiry_date_as_a_number_is_not_taken_for_seconds():
    def expiry(expression):
        data = LEVEL["data"].replace("}", f", expires_on: {expression}}}")
        return read(decoder(LEVEL | {"data": data}), ROW | {"best": 20270131})[0]

    assert "use parse_time()" in expiry("to_date(best)")
    assert str(expiry("to_date(parse_time(best, '%Y%m%d'))").data.expires_on) == "2027-01-31"
    assert "repeats a field" in expiry("parse_time(best, '%Y%Y')")


def test_a_null_in_a_line_is_a_field_left_out():
    data = "{site: 'n', order_id: '1', lines: [{line_id: '1', sku: item, quantity: amount}]}"
    (reason,) = read(decoder({"type": "order.placed", "data": data}), ROW)
    assert reason.endswith("data.lines[0].quantity: Field required")


@pytest.mark.parametrize("quantity", ["12.50", 12.5, {"scale": 2, "value": "BOI="}])
def test_a_decimal_may_be_text_or_a_number_or_carry_its_scale(quantity):
    change = json.loads(example.samples_of("stock")[0])
    change["after"]["quantity"] = quantity
    (level,) = read(example.example_settings().decoder(), change, topic="wms.public.stock")
    assert level.data.quantity == Decimal("12.5")


def test_a_rule_can_compare_the_row_before_with_the_row_after():
    wms = example.example_settings().decoder()
    moved = json.loads(example.samples_of("stock")[-1])
    counted = moved | {"after": moved["before"] | {"quantity": "3.000"}}
    assert [
        [(x.data.bin, x.data.quantity) for x in read(wms, change, topic="wms.public.stock")]
        for change in (moved, counted)
    ] == [[("A-02-08", Decimal("12.5")), ("A-06-03", 0)], [("A-06-03", 3)]]


def test_of_two_changes_in_one_transaction_the_later_stands(warehouse):
    wms = decoder(
        LEVEL | {"data": "after.{site: 'north', sku: item, bin: loc, quantity: qty}"},
        format="debezium",
    )
    for lsn, quantity in (1000, 3), (999, 8), (998, 5):
        source = {"lsn": lsn, "ts_ms": NOON_MS + 60_000}
        change = {"op": "u", "after": ROW | {"qty": quantity}, "source": source}
        warehouse.inbox.accept(wms.decode_all(record(change)))
    assert warehouse.available("MUG") == 3


def stock_after(engine, *records):
    wms = example.example_settings().decoder()
    for change, headers in records:
        sent = record(change, headers=headers, topic="wms.public.stock")
        Inbox(engine, utc_now, 0).accept(wms.decode_all(sent))
    (levels,) = snapshots.load(engine, "main", None).stock.values()
    return sum(levels.values())


@pytest.mark.parametrize(("kind", "counts"), [("true", True), ("incremental", False)])
def test_a_change_made_while_the_snapshot_began_wins_over_it(engine, kind, counts):
    snapshot = json.loads(example.samples_of("stock")[0])
    snapshot["source"]["snapshot"] = kind
    source = snapshot["source"] | {"ts_us": snapshot["source"]["ts_us"] - 900_000}
    after = snapshot["after"] | {"quantity": "77.000"}
    update = {"op": "u", "before": snapshot["after"], "after": after, "source": source}
    assert (stock_after(engine, (snapshot, ()), (update, ())) == 77) is counts


@pytest.mark.parametrize("new_id", range(90, 96))
def test_a_row_whose_key_is_changed_keeps_its_stock(engine, new_id):
    sample = json.loads(example.samples_of("stock")[-1])
    deleted = sample | {"op": "d", "after": None}
    created = sample | {"op": "c", "before": None, "after": sample["before"] | {"id": new_id}}
    new_key = [("__debezium.newkey", b'{"id":%d}' % new_id)]
    assert stock_after(engine, (created, ()), (deleted, new_key)) == Decimal("12.5")


def test_connects_wrapper_is_taken_off_and_its_decimals_read():
    decimal = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    schema = {"fields": [{"field": "after", "fields": [{"field": "qty"} | decimal]}]}
    payload = {"op": "c", "after": ROW | {"qty": "BOI="}, "source": {"ts_ms": NOON_MS}}
    wms = decoder(LEVEL | {"data": f"row.{LEVEL['data']}"}, format="debezium")
    assert read(wms, {"schema": schema, "payload": payload})[0].data.quantity == Decimal("12.5")
    assert read(wms, payload | {"op": "t"}) == []
    assert "not a Debezium change event" in read(wms, ROW)[0]


@pytest.mark.parametrize(
    "value", [ROW, json.dumps(ROW), {"schema": {}, "payload": json.dumps(ROW)}]
)
def test_an_outbox_event_is_known_by_its_header(value):
    wms = decoder(LEVEL | {"when": "header('type') == 'Counted'"}, format="debezium-outbox")
    headers = [("id", b"e1"), ("type", b"Counted")]
    (first,), (again,) = (read(wms, value, offset=n, headers=headers) for n in (1, 2))
    assert (first, first.data.quantity, first.time) == (again, 4, NOON)


_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text()
    | st.sampled_from([10**400, "1e999999999", "9999-12-31T23:59:59-23:59", "\ud800", "a\0"]),
    lambda inner: st.lists(inner, max_size=3)
    | st.dictionaries(st.sampled_from(["scale", "value", "schema", "payload", "id"]), inner),
    max_leaves=4,
)  # fmt: skip


def test_whatever_is_in_a_row_it_is_stored_or_rejected(engine):
    wms, inbox = example.example_settings().decoder(), Inbox(engine, utc_now, 60)
    records = example.sample_records()

    @hypothesis.settings(max_examples=200)
    @given(st.sampled_from(records), st.sampled_from(["after", "source"]), st.data())
    def deliver(sound, part, data):
        change = json.loads(sound.body)
        if change[part] is None:
            part = "before"
        change[part][data.draw(st.sampled_from(sorted(change[part])))] = data.draw(_values)
        receipt = inbox.accept(wms.decode_all(sound._replace(body=json.dumps(change).encode())))
        assert not any(reason.startswith("Postgres") for reason in receipt.rejected.values())

    deliver()
    found = status.read(engine)
    assert found.dead_letters > 10 < found.events_accepted


def test_a_dead_letter_passes_once_its_mapping_is_mended(engine):
    inbox, wrong = Inbox(engine, utc_now, 0), decoder(LEVEL | {"data": "{site: 'n'}"})
    inbox.accept(wrong.decode_all(record(ROW)))
    (letter,) = status.read(engine).latest_dead_letters
    assert inbox.retry(decoder(time="absent"), letter["id"]).rejected
    (same,) = status.read(engine).latest_dead_letters
    assert (same["id"], "gives no time" in same["reason"]) == (letter["id"], True)
    assert inbox.retry(decoder(), letter["id"]).accepted == 1
    assert inbox.accept(decoder().decode_all(record(ROW))).duplicates == 1
    with pytest.raises(dead_letters.NoSuchLetter):
        inbox.retry(decoder(), letter["id"])


@pytest.mark.parametrize(
    ("dialect", "message"),
    [
        ("rules = [{type = 'order.place'}]", "rules[0].type: there is no such type of event in"),
        ("rules = [{type = 'order.placed', data = '{a: }'}]", "rules[0].data: is not JMESPath"),
        ("rules = [{type = 'order.placed', when = 'tim(a)'}]", "there is no function tim()"),
        ("rules = [{type = 'order.placed', when = 'if(a)'}]", "if() takes 3 arguments, and has 1"),
        ("rules = [{type = 'order.placed', wen = 'a'}]", "did you mean incoming.a.rules[0].when?"),
        ("rules = [{type = 'stock.adjusted'}]", "incoming.a: needs an id"),
        ("topic = 'pickwave.lists'\nrules = [{type = 'order.placed'}]", "both read and written"),
    ],
)
def test_a_wrong_mapping_is_refused_with_the_settings(tmp_path, dialect, message):
    (tmp_path / "p.toml").write_text(f"[incoming.a]\n{dialect}")
    with pytest.raises(PickwaveError) as refused:
        settings.load(tmp_path / "p.toml")
    assert message in str(refused.value)
