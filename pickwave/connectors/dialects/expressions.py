"""Evaluates JMESPath expressions, with the added functions that a warehouse's data needs."""

import base64
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any, TypeVar, cast

import jmespath
from jmespath import exceptions
from jmespath.functions import Functions, signature
from jmespath.visitor import TreeInterpreter
from pydantic_core import from_json

from pickwave.connectors.dialects.conversions import as_number, connect_decimal, iso_date, iso_time
from pickwave.domain.envelope import RawRecord, Rejected
from pickwave.domain.values import DECIMAL_PLACES

F = TypeVar("F")

_ANY: dict[str, Any] = {"types": []}
_TEXT = {"types": ["string"]}
_NUMBER = {"types": ["number"]}
_TEXT_OR_NULL = {"types": ["string", "null"]}
_TEXT_NUMBER_OR_NULL = {"types": ["string", "number", "null"]}

# An error repeats no more than this of its cause, which may quote a whole record.
_CAUSE_CHARACTERS_SHOWN = 200
# A syntax error quotes this much of the expression, which is enough to find the place.
_EXPRESSION_CHARACTERS_SHOWN = 30


def _typed(*arguments: dict[str, Any]) -> Callable[[F], F]:
    """Declare a function's argument types to JMESPath, in a way that mypy can follow."""
    return cast("Callable[[F], F]", signature(*arguments))


class Evaluator(Functions):  # type: ignore[misc]
    """Evaluates expressions on one record, whose parsed body is `value`.

    JMESPath offers each method `_func_NAME` to expressions as the function `NAME()`. The functions
    that convert a value let null through.
    """

    def __init__(self, value: Any, record: RawRecord | None = None) -> None:
        self.value = value
        self._record = record or RawRecord("", b"")
        self._interpreter = TreeInterpreter(jmespath.Options(custom_functions=self))

    def evaluate(self, setting: str, expression: str, item: Any) -> Any:
        """Evaluate an expression on an item. A failure raises `Rejected`, naming the `setting`."""
        try:
            return self._interpreter.visit(jmespath.compile(expression).parsed, item)
        except exceptions.JMESPathTypeError as error:
            cause = f"{error.function_name}() takes {' or '.join(error.expected_types)}"
            raise Rejected(f"{setting}: {cause}, and got {error.actual_type}") from None
        except (ValueError, TypeError, ArithmeticError, LookupError, OSError) as error:
            raise Rejected(f"{setting}: {str(error)[:_CAUSE_CHARACTERS_SHOWN]}") from None

    def items(self, setting: str, each: str | None, when: str | None) -> list[Any]:
        """Return what a rule applies to: the record, or else the elements that `each` gives.

        Of those, only the ones for which `when` is true are returned.
        """
        items = self.evaluate(f"{setting}.each", each, self.value) if each else [self.value]
        if items is None:
            return []
        if not isinstance(items, list):
            raise Rejected(f"{setting}.each: should give a list")
        if when is None:
            return items
        return [item for item in items if _is_true(self.evaluate(f"{setting}.when", when, item))]

    @_typed()
    def _func_record(self) -> Any:
        return self.value

    @_typed()
    def _func_key(self) -> str | None:
        return None if self._record.key is None else self._record.key.decode()

    @_typed(_TEXT)
    def _func_header(self, name: str) -> str | None:
        values = [value for key, value in self._record.headers if key.lower() == name.lower()]
        last = values[-1] if values else None
        return None if last is None else last.decode()

    @_typed(_ANY, _ANY, _ANY)
    def _func_if(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return then if _is_true(condition) else otherwise

    @_typed({"types": ["object"]}, _ANY)
    def _func_lookup(self, table: dict[str, Any], key: Any) -> Any:
        return table.get(self._func_to_string(key))

    @_typed(_TEXT_OR_NULL, _TEXT)
    def _func_split(self, text: str | None, separator: str) -> list[str] | None:
        return None if text is None else text.split(separator)

    @_typed(_TEXT_OR_NULL)
    def _func_from_json(self, text: str | None) -> Any:
        return None if text is None else from_json(text)

    @_typed(_TEXT_NUMBER_OR_NULL)
    def _func_to_time(self, value: Any) -> str | None:
        return None if value is None else iso_time(value, None)

    @_typed(_TEXT_NUMBER_OR_NULL, _TEXT)
    def _func_local_time(self, value: Any, zone: str) -> str | None:
        return None if value is None else iso_time(value, zone)

    @_typed(_TEXT_NUMBER_OR_NULL, _TEXT)
    def _func_parse_time(self, value: Any, pattern: str) -> str | None:
        if value is None:
            return None
        try:
            # The zone may be left for local_time() to add.
            return datetime.strptime(str(value).strip(), pattern).isoformat()  # noqa: DTZ007
        except re.error:
            raise ValueError("parse_time(): the pattern repeats a field") from None

    @_typed(_TEXT_NUMBER_OR_NULL)
    def _func_to_date(self, value: Any) -> str | None:
        return None if value is None else iso_date(value)

    @_typed(_TEXT_OR_NULL, _NUMBER)
    def _func_to_decimal(self, value: str | None, scale: int) -> int | float | None:
        if value is None:
            return None
        return connect_decimal(base64.b64decode(value, validate=True), scale)

    @_typed(_TEXT_NUMBER_OR_NULL, _NUMBER)
    def _func_multiply(self, value: Any, factor: float) -> int | float | None:
        if value is None:
            return None
        try:
            product = round(Decimal(str(value)) * Decimal(str(factor)), DECIMAL_PLACES)
        except ArithmeticError:
            raise ValueError("multiply() takes numbers of a usual size") from None
        return as_number(product)


def check_expression(expression: str) -> str:
    """Return the expression, or raise ValueError for its syntax or for a call that cannot work.

    JMESPath itself would find a wrong call only when a record comes.
    """
    try:
        tree = jmespath.compile(expression).parsed
    except exceptions.JMESPathError as error:
        position = getattr(error, "lex_position", getattr(error, "lexer_position", 0))
        rest = " ".join(expression[position:].split())[:_EXPRESSION_CHARACTERS_SHOWN]
        where = f"from: {rest}" if rest else "or ends early"
        raise ValueError(f"is not JMESPath, {where}") from None
    for name, count in _calls(tree):
        if name not in Evaluator.FUNCTION_TABLE:
            raise ValueError(f"there is no function {name}()")
        parameters = Evaluator.FUNCTION_TABLE[name]["signature"]
        is_variadic = len(parameters) > 0 and parameters[-1].get("variadic")
        if count != len(parameters) and not (is_variadic and count > 0):
            raise ValueError(f"{name}() takes {len(parameters)} arguments, and has {count}")
    return expression


def _calls(node: dict[str, Any]) -> Iterator[tuple[str, int]]:
    """Yield the name and the number of arguments of each function call in a syntax tree."""
    if node["type"] == "function_expression":
        yield node["value"], len(node["children"])
    for child in node["children"]:
        if isinstance(child, dict):
            yield from _calls(child)


def _is_true(value: Any) -> bool:
    """Return whether JMESPath takes a value as true. Unlike Python, it takes 0 as true."""
    return value is not False and value not in (None, "", [], {})
