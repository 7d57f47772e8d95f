"""The fields that each kind of table can have. A field is our name for a column."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from pickwave.connectors.files.options import Kind
from pickwave.connectors.files.units import LENGTHS_M, VOLUMES_L, WEIGHTS_KG, Units

Content = Literal["code", "number", "date", "clock", "point", "text"]


class Field(NamedTuple):
    """How a field's column is known."""

    content: Content
    keys: Sequence[str] = ()
    """The lists of headers in the vocabulary, the best first. By default, that of its own name."""
    units: Units | None = None
    """The units that its header may name."""


_CODE = Field("code")
_TEXT = Field("text")
_LENGTH = Field("number", units=LENGTHS_M)
_PLACE = {
    "bin": _CODE,
    "aisle": _CODE,
    "bay": _CODE,
    "level": _CODE,
    "zone": _CODE,
    "point": Field("point", units=LENGTHS_M),
    "x": _LENGTH,
    "y": _LENGTH,
}
_WHEN = {
    "date": Field("date", ["order_date", "date"]),
    "time": Field("clock"),
    "pick_date": Field("date"),
    "pick_time": Field("clock"),
}
_STATE = {"status": _TEXT, "cancelled": _TEXT}
_PICK = {
    "sku": _CODE,
    "variant": _TEXT,
    "quantity": Field("number"),
    **_WHEN,
    "description": _TEXT,
    **_PLACE,
    "destination": _CODE,
    "list": _CODE,
    "sequence": Field("number"),
    "picker": _CODE,
    **_STATE,
}
_STORAGE = {"storage_class": _TEXT, "pinned": _TEXT}

FIELDS: Mapping[Kind, Mapping[str, Field]] = {
    "orders": {"order": _CODE, **_PICK},
    "picks": _PICK,
    "order-headers": {"order": _CODE, **_WHEN, "list": _CODE, "picker": _CODE, **_STATE},
    "stock": {
        "sku": _CODE,
        "variant": _TEXT,
        **_PLACE,
        "quantity": Field("number", ["stock_quantity", "on_hand", "quantity"]),
        **dict.fromkeys(("lot", "expires_on", "received_on", "owner", "container"), _TEXT),
    },
    "locations": {
        **_PLACE,
        **dict.fromkeys(("pickable", "reserve", "abc_class"), _TEXT),
        "max_volume_l": Field("number", ["max_volume"], VOLUMES_L),
        "max_weight_kg": Field("number", ["max_weight"], WEIGHTS_KG),
        **_STORAGE,
    },
    "skus": {
        "sku": _CODE,
        "variant": _TEXT,
        "name": Field("text", ["description"]),
        "weight_kg": Field("number", ["weight"], WEIGHTS_KG),
        "weight_unit": _TEXT,
        "volume_l": Field("number", ["volume"], VOLUMES_L),
        **dict.fromkeys(("length", "width", "height"), _LENGTH),
        **dict.fromkeys(("family", "barcode", "rotation", "stocked", "tolerance_percent"), _TEXT),
        **_STORAGE,
        "bin": _CODE,
    },
}
REQUIRED: Mapping[Kind, Sequence[str]] = {
    "orders": ["order", "sku"],
    "picks": ["list", "sku", "bin"],
    "order-headers": ["order"],
    "stock": ["sku", "bin"],
    "locations": ["bin"],
    "skus": ["sku"],
}
ALL_FIELDS = list(dict.fromkeys(name for fields in FIELDS.values() for name in fields))
