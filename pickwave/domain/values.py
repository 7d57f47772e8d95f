"""The kinds of value in the contract, bounded so that Postgres can store every valid one."""

import math
import operator
import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
)
from pydantic_core import PydanticKnownError

# Quantities are stored as numeric(15, 6): nine digits before the point, and six after it.
DECIMAL_PLACES = 6
_QUANTITY_LIMIT = 10**9
LARGEST_QUANTITY = Decimal(_QUANTITY_LIMIT - 1)
# A number with more decimal places than that is rounded if they are a float's noise: if it has
# this many significant digits, or if rounding changes it by less than `_LARGEST_NOISE`.
_DIGITS_OF_A_FLOAT = 12
_LARGEST_NOISE = Decimal("1e-9")
_PRINTABLE = r"^[^\x00-\x1f\x7f]*$"


def _as_json_number(value: Decimal) -> int | float:
    # Nine digits before the point and six after survive a float exactly.
    return int(value) if value == value.to_integral_value() else float(value)


def null_is(default: object) -> BeforeValidator:
    """Read null as the default, since many serialisers write null for a field that is left out."""
    return BeforeValidator(lambda value: default if value is None else value)


def seldom(default: object) -> Any:
    """Give a default to a field that few sites use. It is not written while it has that value."""
    return Field(default=default, exclude_if=partial(operator.eq, default))


# The longest code. Six codes, at four bytes a character, must fit in one Postgres index entry.
MAX_CODE = 100
Id = Annotated[str, Field(min_length=1, max_length=MAX_CODE, pattern=_PRINTABLE)]
EventId = Annotated[str, Field(min_length=1, max_length=250, pattern=_PRINTABLE)]
Lot = Annotated[str, Field(max_length=MAX_CODE, pattern=_PRINTABLE), null_is("")]
Text = Annotated[str, Field(max_length=1000, pattern=r"^[^\x00]*$"), null_is("")]
OptionalId = Annotated[Id | None, BeforeValidator(lambda value: None if value == "" else value)]


def _to_six_places(value: object) -> object:
    """Round a number such as 0.1 + 0.2, and refuse one that was meant to have more places."""
    if type(value) is int or not isinstance(value, float | str | Decimal):
        return value
    try:
        exact = Decimal(str(value))
        rounded = round(exact, DECIMAL_PLACES) + 0  # adding 0 turns -0 into 0
    except ArithmeticError:
        return value  # pydantic says what is wrong with it
    if not exact.is_finite() or rounded == exact:
        return exact
    has_all_its_digits = len(exact.normalize().as_tuple().digits) >= _DIGITS_OF_A_FLOAT
    if has_all_its_digits or abs(rounded - exact) < _LARGEST_NOISE:
        return rounded
    raise PydanticKnownError("decimal_max_places", {"decimal_places": DECIMAL_PLACES})


_Exact = Annotated[
    Decimal, Field(lt=_QUANTITY_LIMIT), PlainSerializer(_as_json_number, when_used="json")
]
# This comes after the bounds in each type, which keeps their checks in pydantic's compiled code.
_ROUNDED = BeforeValidator(_to_six_places)
Change = Annotated[_Exact, Field(gt=-_QUANTITY_LIMIT), _ROUNDED]
Quantity = Annotated[_Exact, Field(ge=0), _ROUNDED]
Size = Annotated[Quantity, null_is(0)]
PositiveQuantity = Annotated[_Exact, Field(gt=0), _ROUNDED]
Percent = Annotated[_Exact, Field(ge=0, le=100), _ROUNDED, null_is(0)]

Flag = Annotated[bool, null_is(False)]
Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
PackSize = Annotated[Count, null_is(1)]
Rank = Annotated[int, Field(ge=-1000, le=1000, strict=True), null_is(0)]
Version = Annotated[int, Field(ge=0, lt=2**63, strict=True), null_is(0)]
Days = Annotated[int, Field(ge=0, le=3650, strict=True)]
Metres = Annotated[float, Field(ge=-100_000, le=100_000, allow_inf_nan=False, strict=True)]
Point = tuple[Metres, Metres]

EARLIEST = datetime(1970, 1, 1, tzinfo=UTC)
LATEST = datetime(2200, 1, 1, tzinfo=UTC)
Time = Annotated[AwareDatetime, Field(gt=EARLIEST, lt=LATEST, strict=True)]


def _due_or_none(at: datetime | None) -> datetime | None:
    # Databases write "no date" as the year 1 or 9999.
    return at.astimezone(UTC) if at and EARLIEST < at < LATEST else None


Due = Annotated[Annotated[AwareDatetime, Field(strict=True)] | None, AfterValidator(_due_or_none)]

Clock = Callable[[], datetime]


def utc_now() -> datetime:
    return datetime.now(UTC)


class Model(BaseModel):
    """The base of all models in the contract. They are immutable, and ignore unknown fields."""

    model_config = ConfigDict(
        frozen=True,
        extra="ignore",
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


class Delivery(Model):
    """A stop on a delivery route. Orders for different stops never share a cart."""

    route: Id
    stop: Count
    """The position on the route. The orders of a route's last stop are picked first."""


def check_packs(packs: Decimal, pack_size: int) -> None:
    """Raise `ValueError` if this many packs are too many base units to store."""
    if pack_size > 1 and abs(packs * pack_size) >= _QUANTITY_LIMIT:
        raise ValueError(f"times pack_size, the quantity must stay below {_QUANTITY_LIMIT}")


def millionths(quantity: Decimal) -> int:
    """Return a quantity as a whole number of millionths, rounded up."""
    return math.ceil(quantity.scaleb(DECIMAL_PLACES))


def format_quantity(quantity: Decimal) -> str:
    """Write a quantity without an exponent or trailing zeros."""
    return f"{quantity.normalize():f}"


def natural_key(code: str) -> list[Any]:
    """Return a sort key that compares digits as numbers, so that `B2` comes before `B10`."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]+)", code))]
