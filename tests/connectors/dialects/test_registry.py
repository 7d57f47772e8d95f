"""Avro and JSON in the schema registry's wire format."""

import io
import json
import threading
import uuid
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pickwave.domain.errors import Outage
from tests.connectors.dialects.records import LEVEL, NOON_MS, decoder, read
from tests.warehouse import NOON, event, order

AVRO = {
    "type": "record",
    "name": "Level",
    "fields": [
        {"name": "item", "type": ["null", "string"]},
        {"name": "place", "type": "Place"},
        {
            "name": "qty",
            "type": {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 3},
        },
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
    ],
}

PLACE = {"type": "record", "name": "Place", "fields": [{"name": "code", "type": "string"}]}

GUID = uuid.UUID(int=7)

ENTRY = {"schema": json.dumps(AVRO), "references": [{"subject": "a/place", "version": 1}]}

SCHEMAS = {
    "/schemas/ids/1": ENTRY,
    f"/schemas/guids/{GUID}": ENTRY,
    "/subjects/a%2Fplace/versions/1": {"schema": json.dumps(PLACE)},
    "/schemas/ids/2": {"schemaType": "JSON", "schema": "{}"},
    "/schemas/ids/3": {"schemaType": "PROTOBUF", "schema": ""},
}

FROM_AVRO = LEVEL | {"data": "{site: 'n', sku: item, bin: place.code, quantity: qty}"}


@pytest.fixture(scope="module")
def registry():
    class Registry(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.headers["Authorization"] != "Basic bWU6aHVudGVyMg==":
                self.send_response(401)
            else:
                self.send_response(200 if self.path in SCHEMAS else 404)
            self.end_headers()
            self.wfile.write(json.dumps(SCHEMAS.get(self.path)).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Registry) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        yield {"url": url, "username": "me", "password": "hunter2"}
        server.shutdown()


def avro():
    named, stream = {}, io.BytesIO()
    fastavro.parse_schema(PLACE, named)
    level = {"item": "MUG", "place": {"code": "A1"}, "qty": Decimal("1.125"), "at": NOON}
    fastavro.schemaless_writer(stream, fastavro.parse_schema(AVRO, named), level)
    return stream.getvalue()


def test_avro_and_json_are_read_in_the_registrys_wire_format(registry):
    wms = decoder(FROM_AVRO, time="at", registry=registry)
    as_json = json.dumps({"item": "MUG", "place": {"code": "A1"}, "qty": 1.125, "at": NOON_MS})
    found = [
        *read(wms, b"\0\0\0\0\1" + avro()),
        *read(wms, avro(), headers=[("__value_schema_id", b"\1" + GUID.bytes)]),
        *read(wms, b"\0\0\0\0\2" + as_json.encode()),
    ]
    assert [(x.time, x.data.bin, x.data.quantity) for x in found] == [(NOON, "A1", 1.125)] * 3
    cloud_event = event(order("1", MUG=1))
    in_wire_format = b"\0\0\0\0\2" + cloud_event.model_dump_json().encode()
    assert read(wms, in_wire_format, topic="pickwave.orders") == [cloud_event]


def test_a_record_in_the_wire_format_that_cannot_be_read_says_why(registry):
    wms = decoder(FROM_AVRO, registry=registry)
    for body, reason in (
        (b"\0\0", "cut short"),
        (b"\0\0\0\0\x09x", "the schema registry has no /schemas/ids/9"),
        (b"\0\0\0\0\3x", "the schema is PROTOBUF"),
        (b"\0\0\0\0\1" + avro()[:-2], "not Avro of its schema"),
        (b"\0\0\0\0\1" + avro() + b"x", "bytes are left over"),
    ):
        assert reason in read(wms, body)[0]
    assert "registry.url is not set" in read(decoder(), b"\0\0\0\0\1x")[0]

    @given(st.binary(max_size=40))
    def any_bytes_give_one_outcome(body):
        assert len(read(wms, b"\0\0\0\0\1" + body)) == 1

    any_bytes_give_one_outcome()


def test_a_registry_that_refuses_is_waited_for_and_makes_no_dead_letter(registry):
    with pytest.raises(Outage, match=r"401; check registry\.username") as outage:
        read(decoder(registry=registry | {"password": "hunter3"}), b"\0\0\0\0\1x")
    assert "hunter" not in str(outage.value)
