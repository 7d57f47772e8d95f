"""Records in a small dialect, and decoders for them."""

import json

from pickwave.domain.envelope import RawRecord
from pickwave.service.settings import Settings
from tests.warehouse import NOON

NOON_MS = int(NOON.timestamp() * 1000)

LEVEL = {"type": "stock.level", "data": "{site: 'n', sku: item, bin: loc, quantity: qty}"}

ROW = {"item": "MUG", "loc": "A1", "qty": 4}


def decoder(*rules, registry=None, **dialect):
    """Return a decoder with one dialect, on topic `t`. By default it reads stock levels."""
    incoming = {"wms": {"topic": "t", "rules": list(rules or [LEVEL])} | dialect}
    return Settings(incoming=incoming, registry=registry or {}).decoder()


def record(value, offset=0, headers=(), topic="t"):
    body = value if isinstance(value, bytes) else json.dumps(value).encode()
    return RawRecord(f"{topic}/0/{offset}", body, headers, b"k", NOON_MS)


def read(decoder, value, **options):
    """Decode one record, and return its events and the reasons for its rejections."""
    return [item for _, item in decoder.decode_all(record(value, **options))]
