"""JMESPath, with the functions that a warehouse's data needs."""

import base64
import re
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any, TypeVar, cast
from zoneinfo import ZoneInfo

import jmespath
from jmespath import exceptions
from jmespath.functions import Functions, signature
from jmespath.visitor import TreeInterpreter
from pydantic_core import from_json

from pickwave.domain.envelope import RawRecord, Rejected
from pickwave.domain.values import DECIMAL_PLACES, EARLIEST

F = TypeVar("F")

_ANY: dict[str, Any] = {"types": []}
_TEXT = {"types": ["string"]}
_NUMBER = {"types": ["number"]}
# As a count since 1970, such a number would pass for a time in the 1970s or after 2600.
_RUN_TOGETHER = re.compile(
    r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])[0-5]\d([0-5]\d)?)?"
)


def as_number(value: Decimal) -> int | float:
    """JMESPath compares only these. Every quantity within the contract survives a float."""
    if not value.is_finite() or value.adjusted() > 30:
        return float(value)
    return int(value) if value == value.to_integral_value() else float(value)


def unscaled(data: bytes, scale: int) -> int | float:
    """Kafka Connect's decimal: a big-endian integer and a power of ten."""
    if len(data) > 64 or abs(scale) > 100:
        raise ValueError("a decimal is too long")
    return as_number(Decimal(int.from_bytes(data, signed=True)).scaleb(-scale))


def _typed(*arguments: dict[str, Any]) -> Callable[[F], F]:
    return cast("Callable[[F], F]", signature(*arguments))


def _time(value: Any, zone: str | None) -> str | None:
    if value is None:
        return None
    if isinstance(value, str) and not re.fullmatch(r"-?[0-9]{9,}", value):
        try:
            at = datetime.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{value[:40]!r} is not ISO 8601; use parse_time()") from None
    elif _RUN_TOGETHER.fullmatch(str(value)):
        raise ValueError(f"{value} looks like a date run together; use parse_time()")
    else:
        count = int(value) if isinstance(value, str) else value
        # From 1973 to 5138, seconds and their thousandths cannot be mistaken for each other.
        per_s = next(n for n in (1, 10**3, 10**6, 10**9) if abs(count) < 1e11 * n or n == 10**9)
        at = EARLIEST + timedelta(microseconds=count * 10**6 // per_s)
        at = at.replace(tzinfo=None) if zone else at
    if at.tzinfo is None:
        if zone is None:
            raise ValueError("the time has no zone; use local_time(value, 'Europe/Berlin')")
        at = at.replace(tzinfo=UTC if zone == "UTC" else ZoneInfo(zone))
    return at.isoformat()


class Scope(Functions):  # type: ignore[misc]
    """One record, and the functions. Those that convert a value let null through."""

    def __init__(self, value: Any, original: RawRecord | None = None) -> None:
        self.value = value
        self._original = original or RawRecord("", b"")
        self._interpreter = TreeInterpreter(jmespath.Options(custom_functions=self))

    def evaluate(self, name: str, expression: str, item: Any) -> Any:
        """`name` says which setting the expression is."""
        try:
            return self._interpreter.visit(jmespath.compile(expression).parsed, item)
        except exceptions.JMESPathTypeError as error:
            cause = f"{error.function_name}() takes {' or '.join(error.expected_types)}"
            raise Rejected(f"{name}: {cause}, and got {error.actual_type}") from None
        except (ValueError, TypeError, ArithmeticError, LookupError, OSError) as error:
            raise Rejected(f"{name}: {str(error)[:200]}") from None

    def items(self, name: str, each: str | None, when: str | None) -> list[Any]:
        """What a rule applies to: the record, or each element of a list in it."""
        items = self.evaluate(f"{name}.each", each, self.value) if each else [self.value]
        if not isinstance(items, list | None):
            raise Rejected(f"{name}.each: should give a list")
        return [
            item
            for item in items or ()
            if when is None or _is_true(self.evaluate(f"{name}.when", when, item))
        ]

    @_typed()
    def _func_record(self) -> Any:
        return self.value

    @_typed()
    def _func_key(self) -> str | None:
        return None if self._original.key is None else self._original.key.decode()

    @_typed(_TEXT)
    def _func_header(self, name: str) -> str | None:
        found = [v for n, v in self._original.headers if n.lower() == name.lower()]
        return found[-1].decode() if found and found[-1] is not None else None

    @_typed(_ANY, _ANY, _ANY)
    def _func_if(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return then if _is_true(condition) else otherwise

    @_typed({"types": ["object"]}, _ANY)
    def _func_lookup(self, table: dict[str, Any], key: Any) -> Any:
        return table.get(self._func_to_string(key))

    @_typed({"types": ["string", "null"]}, _TEXT)
    def _func_split(self, text: str | None, separator: str) -> list[str] | None:
        return None if text is None else text.split(separator)

    @_typed({"types": ["string", "null"]})
    def _func_from_json(self, text: str | None) -> Any:
        return None if text is None else from_json(text)

    @_typed({"types": ["string", "number", "null"]})
    def _func_to_time(self, value: Any) -> str | None:
        return _time(value, None)

    @_typed({"types": ["string", "number", "null"]}, _TEXT)
    def _func_local_time(self, value: Any, zone: str) -> str | None:
        return _time(value, zone)

    @_typed({"types": ["string", "number", "null"]}, _TEXT)
    def _func_parse_time(self, value: Any, pattern: str) -> str | None:
        if value is None:
            return None
        try:
            # The zone may be left for local_time() to add.
            return datetime.strptime(str(value).strip(), pattern).isoformat()  # noqa: DTZ007
        except re.error:
            raise ValueError("parse_time(): the pattern repeats a field") from None

    @_typed({"types": ["string", "number", "null"]})
    def _func_to_date(self, value: Any) -> str | None:
        if isinstance(value, int) and abs(value) < 10**7:  # days since 1970
            return (date(1970, 1, 1) + timedelta(value)).isoformat()
        at = _time(value, "UTC")
        return at and at[:10]

    @_typed({"types": ["string", "null"]}, _NUMBER)
    def _func_to_decimal(self, value: str | None, scale: int) -> int | float | None:
        return None if value is None else unscaled(base64.b64decode(value, validate=True), scale)

    @_typed({"types": ["string", "number", "null"]}, _NUMBER)
    def _func_multiply(self, value: Any, factor: float) -> int | float | None:
        if value is None:
            return None
        try:
            product = round(Decimal(str(value)) * Decimal(str(factor)), DECIMAL_PLACES)
        except ArithmeticError:
            raise ValueError("multiply() takes numbers of a usual size") from None
        return as_number(product)


def checked(expression: str) -> str:
    """Refuse now what JMESPath would find only when a record comes."""
    try:
        tree = jmespath.compile(expression).parsed
    except exceptions.JMESPathError as error:
        at = getattr(error, "lex_position", getattr(error, "lexer_position", 0))
        rest = " ".join(expression[at:].split())[:30]
        raise ValueError(
            f"is not JMESPath, {f'from: {rest}' if rest else 'or ends early'}"
        ) from None
    for name, count in _calls(tree):
        if name not in Scope.FUNCTION_TABLE:
            raise ValueError(f"there is no function {name}()")
        wanted = Scope.FUNCTION_TABLE[name]["signature"]
        if count != len(wanted) and not (wanted and wanted[-1].get("variadic") and count):
            raise ValueError(f"{name}() takes {len(wanted)} arguments, and has {count}")
    return expression


def _calls(node: dict[str, Any]) -> Iterator[tuple[str, int]]:
    if node["type"] == "function_expression":
        yield node["value"], len(node["children"])
    for child in node["children"]:
        if isinstance(child, dict):
            yield from _calls(child)


def _is_true(value: Any) -> bool:
    """As in JMESPath, where 0 is true."""
    return value is not False and value not in (None, "", [], {})
