"""Converts the ways in which a WMS writes numbers and times into those of our events."""

import re
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from pickwave.domain.values import EARLIEST

# A number with a larger exponent stays a float, as writing out its digits could take very long.
_MAX_INTEGER_EXPONENT = 30
# No real quantity comes near these two limits, which keep a broken decimal cheap to refuse.
_MAX_DECIMAL_BYTES = 64
_MAX_DECIMAL_SCALE = 100

# Text with this many digits is a count since 1970. With eight it would be an ISO 8601 date.
_EPOCH_COUNT = re.compile(r"-?[0-9]{9,}")
# Such as 20260302120000. As a count since 1970 it would pass for the 1970s, or for after 2600.
_DATE_RUN_TOGETHER = re.compile(
    r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])[0-5]\d([0-5]\d)?)?"
)
# This is the year 5138 in seconds and 1973 in milliseconds. For times between those years, the
# size of a count therefore shows its unit.
_MAX_EPOCH_S = 1e11
# A smaller number is a count of days since 1970, since as seconds it would lie in 1970 itself.
_MAX_EPOCH_DAYS = 10**7
# An error repeats no more than this of a time that cannot be read.
_CHARACTERS_SHOWN = 40


def as_number(value: Decimal) -> int | float:
    """Return a decimal as an int or a float, which are the only numbers that JMESPath compares.

    Every quantity that the contract allows survives being a float.
    """
    if not value.is_finite() or value.adjusted() > _MAX_INTEGER_EXPONENT:
        return float(value)
    return int(value) if value == value.to_integral_value() else float(value)


def connect_decimal(data: bytes, scale: int) -> int | float:
    """Read Kafka Connect's decimal: a big-endian integer, divided by ten to the power `scale`."""
    if len(data) > _MAX_DECIMAL_BYTES or abs(scale) > _MAX_DECIMAL_SCALE:
        raise ValueError("a decimal is too long")
    return as_number(Decimal(int.from_bytes(data, signed=True)).scaleb(-scale))


def iso_time(value: str | float, zone: str | None) -> str:
    """Return a time in ISO 8601 with its offset, from ISO 8601 or from a count since 1970.

    With a `zone`, a count or a time without an offset is read as that zone's local time.
    """
    if isinstance(value, str) and not _EPOCH_COUNT.fullmatch(value):
        try:
            time = datetime.fromisoformat(value)
        except ValueError:
            shown = value[:_CHARACTERS_SHOWN]
            raise ValueError(f"{shown!r} is not ISO 8601; use parse_time()") from None
    elif _DATE_RUN_TOGETHER.fullmatch(str(value)):
        raise ValueError(f"{value} looks like a date run together; use parse_time()")
    else:
        count = int(value) if isinstance(value, str) else value
        time = EARLIEST + timedelta(microseconds=count * 10**6 // _units_per_second(count))
        if zone:
            time = time.replace(tzinfo=None)

    if time.tzinfo is None:
        if zone is None:
            raise ValueError("the time has no zone; use local_time(value, 'Europe/Berlin')")
        time = time.replace(tzinfo=UTC if zone == "UTC" else ZoneInfo(zone))
    return time.isoformat()


def iso_date(value: str | float) -> str:
    """Return a date in ISO 8601, from a count of days since 1970 or from any time."""
    if isinstance(value, int) and abs(value) < _MAX_EPOCH_DAYS:
        return (date(1970, 1, 1) + timedelta(days=value)).isoformat()
    day, _, _ = iso_time(value, "UTC").partition("T")
    return day


def _units_per_second(count: float) -> int:
    """Tell from its size whether a count since 1970 is in seconds, or in ms, us or ns."""
    for per_second in 1, 10**3, 10**6:
        if abs(count) < _MAX_EPOCH_S * per_second:
            return per_second
    return 10**9
