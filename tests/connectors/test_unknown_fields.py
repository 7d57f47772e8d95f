"""The decoder names the fields that it ignores, and reads `sequence` in every mode."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.connectors.cloudevents import Decoder
from pickwave.domain.envelope import RawRecord
from pickwave.domain.unknown_fields import MAX_FIELDS_PER_TYPE, nearest_known
from tests.connectors.dialects.records import LEVEL, ROW, decoder, read, record
from tests.connectors.test_cloudevents import ATTRIBUTES, DATA, LINE, decode, with_line
from tests.warehouse import DECODER


def unknown_in(body, headers=(), decoder=DECODER):
    sent = RawRecord("test", json.dumps(body).encode(), [(k, v.encode()) for k, v in headers])
    ((decoded, event),) = decoder.decode_all(sent)
    assert not isinstance(event, str), event
    return decoded.unknown_fields


def with_data(**fields):
    return ATTRIBUTES | {"data": DATA | fields}


def test_unknown_fields_are_found_at_any_depth_and_named_once():
    lines = [LINE, LINE | {"line_id": 2, "lott": "L"}, LINE | {"line_id": 3, "lott": "M", "x": {}}]
    sent = with_data(lines=lines, delivery={"route": "R", "stop": 1, "stpo": 2}, note=None)
    found = "data.delivery.stpo", "data.lines[].lott", "data.lines[].x", "data.note"
    assert unknown_in(sent) == found


def test_a_layout_is_held_to_its_own_kind_and_a_features_properties_are_free():
    def floor(layout):
        return ATTRIBUTES | {"type": "pickwave.floor.defined", "data": {"site": "n"} | layout}

    shape = {"type": "Polygon", "coordinates": []}
    features = [{"properties": {"a": 1}, "geometry": g} for g in (shape, shape | {"bbox": []})]
    layout = {"kind": "polygons", "start": [0, 0], "obstacles": {"features": features}, "blocks": 2}
    assert unknown_in(floor({"layout": layout})) == (
        "data.layout.blocks",
        "data.layout.obstacles.features[].geometry.bbox",
    )


@pytest.mark.parametrize("prefix", ["ce_", "ce-"])
def test_in_binary_mode_both_the_body_and_the_headers_are_searched(prefix):
    attributes = ATTRIBUTES | {"dueat": "soon", "seq": "1", "correlationid": "7"}
    headers = [(prefix + name, value) for name, value in attributes.items()]
    assert unknown_in(DATA | {"onwer": "A"}, headers) == ("data.onwer", "dueat", "seq")


def test_the_envelope_may_have_any_attribute_that_is_not_a_likely_mistake():
    usual = ["subject", "dataschema", "traceparent", "tracestate", "sequencetype", "frequency"]
    assert unknown_in(with_data() | dict.fromkeys(usual, "x")) == ()
    assert unknown_in(with_data() | {"site": "north"}) == ()
    mistakes = "owner", "sequenceno", "sqeuence"
    assert unknown_in(with_data() | dict.fromkeys(mistakes, "x")) == mistakes


def test_an_events_unknown_fields_do_not_depend_on_the_events_before_it():
    fresh = Decoder(10_000)
    for is_clean in [True, False, False, True, False, *[True] * 8, False]:
        sent, found = (with_line(), ()) if is_clean else (with_line(x=1), ("data.lines[].x",))
        assert unknown_in(sent, decoder=fresh) == found


def test_each_event_of_a_dialect_has_its_own_unknown_fields():
    misspelt = LEVEL | {"data": "{site: 'n', sku: item, bin: loc, quantity: qty, onwer: 'A'}"}
    decoded = decoder(misspelt, LEVEL).decode_all(record(ROW))
    assert [sent.unknown_fields for sent, _ in decoded] == [("data.onwer",), ()]


@given(st.dictionaries(st.text().map("?".__add__) | st.just("\0" * 9000), st.none(), min_size=1))
def test_any_name_is_reported_as_short_printable_text(fields):
    found = unknown_in(with_data(**fields))
    assert found
    for field in found:
        assert field.isprintable()
        assert len(field.encode()) < 1000


def test_one_event_reports_a_bounded_number_of_fields():
    assert len(unknown_in(with_data(**{f"f{n}": 1 for n in range(500)}))) == MAX_FIELDS_PER_TYPE


def test_an_unknown_field_of_any_depth_is_named_or_rejected():
    start = json.dumps(with_data(deep=None)).encode()
    outcomes = set()
    for depth in range(190, 210):
        body = start.replace(b"null", b"[" * depth + b"]" * depth)
        decoded, event = DECODER.decode(RawRecord("test", body))
        outcomes.add(event[:8] if isinstance(event, str) else decoded.unknown_fields)
    assert outcomes == {("data.deep",), "not JSON"}


@pytest.mark.parametrize(
    ("field", "nearest"),
    [
        ("data.lines[].lott", "data.lines[].lot"),
        ("data.lines[].lot_number", "data.lines[].lot"),
        ("data.lines[].batchNo", "data.lines[].lot"),
        ("data.delivery.stpo", "data.delivery.stop"),
        ("data.keepStock", "data.keep_stock"),
        ("data.shelf_life", "data.shelf_life_days"),
        ("data.lines[].owner", "data.owner"),
        ("data.bin", "data.lines[].bin"),
        ("data.sequence", "sequence"),
        ("dueat", "data.due_at"),
        ("seq", "sequence"),
        ("data.lines[].size", None),
        ("data.'?'", None),
    ],
)
def test_the_nearest_known_field_is_the_one_that_was_likely_meant(field, nearest):
    assert nearest_known("pickwave.order.placed", field) == nearest


def test_a_sequence_is_the_same_as_text_as_a_number_and_as_a_header():
    for given_as in "10", 10, 10.0:
        assert decode(with_line() | {"sequence": given_as}).sequence == "10"
    assert decode(with_line() | {"sequence": 0}).sequence == "0"
    for prefix in "ce_", "ce-":
        headers = [(prefix + k, v) for k, v in (ATTRIBUTES | {"sequence": "10"}).items()]
        assert decode(DATA, headers).sequence == "10"


@pytest.mark.parametrize("sequence", [-1, 1.5, float("inf"), float("nan"), True, [1]])
def test_a_sequence_that_gives_no_order_counts_as_none(sequence):
    assert decode(with_line() | {"sequence": sequence}).sequence is None


def test_a_rules_sequence_orders_its_events_within_an_instant(warehouse):
    data = "{site: 'north', sku: 'MUG', bin: 'A1', quantity: qty}"
    rule = {"type": "stock.level", "each": "@", "data": data, "sequence": "n"}
    rows = [{"qty": 3, "n": 10}, {"qty": 5, "n": 9}]
    sent = record(rows)._replace(sent_ms=int(warehouse.now().timestamp() * 1000) + 1)
    warehouse.inbox.accept(decoder(rule).decode_all(sent))
    assert warehouse.available("MUG") == 3
    absent, useless = read(decoder(rule), [{"qty": 1}, {"qty": 1, "n": -1}])
    assert (absent.sequence, useless.sequence) == (None, None)


@pytest.mark.parametrize(
    ("event_type", "data"),
    [
        ("order.line", {"order_id": "1", "line_id": "1", "sku": "A", "quantity": 1, "bin": "A1",
                        "lot": "L", "single_lot": True, "kit": "K", "owner": "O",
                        "shelf_life_days": 3, "not_before": "2026-03-02T12:00:00Z",
                        "keep_stock": True}),
        ("stock.level", {"sku": "A", "bin": "A1", "quantity": 1, "owner": "O", "container": "C",
                         "received_on": "2026-03-01"}),
        ("line.picked", {"list_id": "L", "line_id": 1, "quantity": 1, "sku": "B", "bin": "A2",
                         "lot": "L", "container": "C", "serials": ["1"]}),
    ],
)  # fmt: skip
def test_a_rule_can_give_reservations_stock_rules_and_what_was_really_taken(event_type, data):
    data = data | {"site": "n"}
    ((sent, event),) = decoder({"type": event_type}).decode_all(record(data))
    assert sent.unknown_fields == ()
    assert event.data.model_dump(mode="json", exclude_unset=True) == data
