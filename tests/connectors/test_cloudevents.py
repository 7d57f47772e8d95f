import json
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.connectors.cloudevents import Decoder, split_batch
from pickwave.domain.envelope import RawRecord
from tests.warehouse import DECODER

ATTRIBUTES = {
    "specversion": "1.0",
    "id": "e1",
    "source": "wms",
    "type": "pickwave.order.placed",
    "time": "2026-03-02T12:00:00+01:00",
}
LINE = {"line_id": 1, "sku": "MUG", "quantity": 0.1}
DATA = {"site": "north", "order_id": "1", "lines": [LINE]}


def decode(body, headers=()):
    raw = body if isinstance(body, bytes) else json.dumps(body).encode()
    return DECODER.decode(RawRecord("test", raw, [(k, v.encode()) for k, v in headers]))[1]


def with_line(**changes):
    return ATTRIBUTES | {"data": DATA | {"lines": [LINE | changes]}}


def test_every_mode_gives_the_same_event():
    structured = decode(with_line(), [("Content-Type", "Application/CloudEvents+JSON")])
    assert structured.data.lines[0].quantity == Decimal("0.1")
    assert decode(with_line()) == structured
    assert decode(b"\xef\xbb\xbf" + json.dumps(with_line()).encode()) == structured
    for prefix in "ce_", "ce-":
        assert decode(DATA, [(prefix + k, v) for k, v in ATTRIBUTES.items()]) == structured


def test_only_http_headers_are_percent_decoded():
    attributes = (ATTRIBUTES | {"id": "a%20b"}).items()
    assert decode(DATA, [(f"ce-{k}", v) for k, v in attributes]).id == "a b"
    assert decode(DATA, [(f"ce_{k}", v) for k, v in attributes]).id == "a%20b"


def test_unknown_fields_are_ignored():
    assert decode(with_line(colour="red") | {"tracestate": "a=1"}) == decode(with_line())


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (b"", "not JSON: the event is empty"),
        (b"{nope", "not JSON: key must be a string at line 1 column 2"),
        (b"[" * 5000, "not JSON: recursion limit"),
        (b"7", "the event: should be an object"),
        ({}, "type: Field required"),
        (with_line() | {"type": "order.placed"}, "did you mean 'pickwave.order.placed'?"),
        (with_line() | {"specversion": "0.3"}, "specversion: should be '1.0'"),
        (with_line() | {"time": "2026-03-02T12:00:00"}, "time: should have timezone info"),
        (with_line() | {"time": "0001-01-01T00:00:00Z"}, "time: should be greater than 1970"),
        (ATTRIBUTES, "data: Field required"),
        (with_line(quantity=-1), "data.lines[0].quantity: should be greater than or equal to 0"),
        (with_line(quantity=1e30), "data.lines[0].quantity: should be less than 1000000000"),
        (with_line(quantity=float("nan")), "data.lines[0].quantity: should be a finite number"),
        (with_line(quantity=1e-7), "data.lines[0].quantity: Decimal input should have no more"),
        (with_line(sku="a\0b"), "data.lines[0].sku: must not contain control characters"),
        (ATTRIBUTES | {"data": DATA | {"lines": [LINE, LINE]}}, "line_id '1' is used more than"),
    ],
)
def test_a_rejection_names_the_field_and_the_cause(body, reason):
    assert reason in decode(body)


def test_an_event_that_is_too_large_is_rejected_unread():
    _, reason = Decoder(1024).decode(RawRecord("test", b" " * 1025))
    assert reason == "too large: 1025 bytes, and limits.event_bytes is 1024"


_json = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)


@given(st.sampled_from([*LINE]), _json)
def test_any_value_in_a_line_is_accepted_or_rejected_by_name(field, value):
    result = decode(with_line(**{field: value}))
    if isinstance(result, str):
        assert result.startswith(f"data.lines[0].{field}: ")
    else:
        assert decode(result.model_dump_json().encode()) == result


@given(st.lists(_json, max_size=4), st.sampled_from(["", " ", "\r\n\t"]))
def test_a_batch_splits_into_its_elements_exact_bytes(values, space):
    parts = [json.dumps(value, ensure_ascii=False, indent=1).encode() for value in values]
    gap = space.encode()
    assert (
        split_batch(gap + b"[" + gap + (gap + b"," + gap).join(parts) + gap + b"]" + gap) == parts
    )


@pytest.mark.parametrize("due_at", [None, "9999-12-31T00:00:00Z", "0001-01-01T00:00:00Z"])
def test_null_and_the_dates_that_mean_none_are_read_as_left_out(due_at):
    blanks = {"version": None, "priority": None, "due_at": due_at}
    assert dict(decode(ATTRIBUTES | {"data": DATA | blanks}).data) == dict(decode(with_line()).data)


_hard = st.sampled_from(
    [10**400, 1e308, "1e999999999", "NaN", "\ud800", "9999-12-31T23:59:59-23:59"]
)


@given(st.sampled_from([*ATTRIBUTES, *DATA, "version", "priority", "due_at"]), _json | _hard)
def test_any_value_in_an_order_or_its_envelope_is_rejected_or_survives_unchanged(field, value):
    sent = with_line()
    (sent if field in ATTRIBUTES else sent["data"])[field] = value
    result = decode(sent)
    if isinstance(result, str):
        assert field in result or result.startswith("not JSON")
    else:
        assert decode(result.model_dump_json().encode()) == result


@given(st.binary(max_size=30), st.sampled_from(["ce_id", "content-type", "x"]), st.binary())
def test_any_bytes_under_any_header_are_rejected_with_a_reason(body, name, value):
    ((_, reason),) = DECODER.decode_all(RawRecord("test", body, [(name, value)]))
    assert isinstance(reason, str)
