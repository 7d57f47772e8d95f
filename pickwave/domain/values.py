"""The kinds of value in the contract, bounded so that Postgres can store every valid one."""

import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, PlainSerializer

DECIMAL_PLACES = 6
_PRINTABLE = r"^[^\x00-\x1f\x7f]*$"


def _as_json_number(value: Decimal) -> int | float:
    # Nine digits before the point and six after survive a float exactly.
    return int(value) if value == value.to_integral_value() else float(value)


Id = Annotated[str, Field(min_length=1, max_length=200, pattern=_PRINTABLE)]
Lot = Annotated[str, Field(max_length=200, pattern=_PRINTABLE)]
Text = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$")]

_Exact = Annotated[
    Decimal,
    Field(lt=10**9, decimal_places=DECIMAL_PLACES),
    PlainSerializer(_as_json_number, when_used="json"),
]
Change = Annotated[_Exact, Field(gt=-(10**9))]
Quantity = Annotated[_Exact, Field(ge=0)]
PositiveQuantity = Annotated[_Exact, Field(gt=0)]

Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
Version = Annotated[int, Field(ge=0, lt=2**63, strict=True)]
Metres = Annotated[float, Field(ge=-100_000, le=100_000, allow_inf_nan=False, strict=True)]
Point = tuple[Metres, Metres]

EARLIEST = datetime(1970, 1, 1, tzinfo=UTC)
LATEST = datetime(2200, 1, 1, tzinfo=UTC)
Time = Annotated[AwareDatetime, Field(gt=EARLIEST, lt=LATEST, strict=True)]

Clock = Callable[[], datetime]


def utc_now() -> datetime:
    return datetime.now(UTC)


class Model(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="ignore",
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


def plain(quantity: Decimal) -> str:
    """Write a quantity without an exponent or trailing zeros."""
    return f"{quantity.normalize():f}"


def natural_key(code: str) -> list[Any]:
    """Sort `B2` before `B10`."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", code))]
