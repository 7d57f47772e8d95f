"""Call Tryton's models by JSON-RPC, in a session."""

import base64
import json
import time
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cached_property
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

import httpx

from pickwave.connectors.wms.adapter import Refused, Stale
from pickwave.connectors.wms.feed import Row
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.transport import Transport
from pickwave.domain.errors import PickwaveError

Domain = Sequence[Any]

OLDEST_VERSION = 8
ARCHIVED_TOO = {"active_test": False}
# The rows of one request. More would take fewer requests, and keep one of Tryton's workers longer.
_PAGE = 2500
# Tryton locks a user out after more than five failed logins in this time, and counts each try
# during the lock as another. So the pause after a login that fails doubles until it is this long.
_LOCK_OUT_S = 300.0
_FIRST_PAUSE_S = {HTTPStatus.UNAUTHORIZED: 60.0, HTTPStatus.TOO_MANY_REQUESTS: 1.0}
_DAY = "year", "month", "day"
_TIME = *_DAY, "hour", "minute", "second", "microsecond"


class Client:
    """A connection to one of Tryton's databases, as one user."""

    def __init__(self, options: WmsOptions, password: Callable[[], str] | None = None) -> None:
        self._options = options
        self._password = password or options.key
        self._transport = Transport(options)
        self._path = f"/{quote(options.database, safe='')}/rpc/"
        self._authorization: str | None = None
        self._login_error: PickwaveError | None = None
        self._login_pause_s = 0.0
        self._next_login_at = 0.0

    @cached_property
    def version(self) -> str:
        """The server's series, such as `8.2`. This needs no login."""
        response = self._transport.post("/rpc/", _request("common.server.version"), {})
        if response.is_client_error:
            raise PickwaveError(
                f"{self._transport.unreadable(response)} "
                f"pickwave needs Tryton {OLDEST_VERSION} or later."
            )
        return str(self._result(response))

    @cached_property
    def context(self) -> Row:
        """The user's company, groups and language, which every call must carry."""
        preferences: Row = self._rpc("model.res.user.get_preferences", True, {})
        return {name: value for name, value in preferences.items() if "." not in name}

    @cached_property
    def modules(self) -> set[str]:
        """The names of the modules that are activated."""
        domain = [("state", "in", ["activated", "to upgrade", "to remove"])]
        return {row["name"] for row in self.search_read("ir.module", domain, "name")}

    def forget(self) -> None:
        """Look at the modules and the user afresh, since somebody may have changed them."""
        vars(self).pop("modules", None)
        vars(self).pop("context", None)

    def call(self, model: str, method: str, *arguments: Any, context: Row | None = None) -> Any:
        """Call a method of a model, in one transaction."""
        return self._rpc(f"model.{model}.{method}", *arguments, self.context | (context or {}))

    def search_read(
        self, model: str, domain: Domain, *fields: str, context: Row | None = None
    ) -> list[Row]:
        """Return fields of all the records that match, by id. `lot.number` comes under `lot.`.

        Each page begins after an id, so a change in between skips no record.
        """
        rows: list[Row] = []
        while True:
            rest = [domain, ("id", ">", rows[-1]["id"] if rows else 0)]
            order = [("id", "ASC")]
            page = self.call(model, "search_read", rest, 0, _PAGE, order, fields, context=context)
            rows += page
            if len(page) < _PAGE:
                return rows

    def today(self) -> date:
        """Return the date in the company's time zone."""
        today: date = self.call("ir.date", "today")
        return today

    def id_of(self, module: str, name: str) -> int:
        """Return the id of a record that a module has defined."""
        return int(self.call("ir.model.data", "get_id", module, name))

    def close(self) -> None:
        """Close the connection."""
        self._transport.close()

    def _rpc(self, method: str, *parameters: Any) -> Any:
        body = _request(method, *parameters)
        # A request whose session has expired has not been carried out.
        for _ in range(2):
            self._authorization = self._authorization or self._log_in()
            headers = {"Authorization": self._authorization}
            response = self._transport.post(self._path, body, headers)
            if response.status_code != HTTPStatus.UNAUTHORIZED:
                break
            self._authorization = None
        if response.status_code == HTTPStatus.FORBIDDEN:
            raise Refused(f"it does not let {method} be called")
        return self._result(response)

    def _log_in(self) -> str:
        """Open a session, and return the header that names it."""
        if self._login_error and time.monotonic() < self._next_login_at:
            raise self._login_error.with_traceback(None)
        options, version = self._options, self.version
        body = _request("common.db.login", options.user, {"password": self._password()})
        response = self._transport.post(self._path, body, {}, waits=False)
        if response.status_code in _FIRST_PAUSE_S:
            raise self._note_failed_login(HTTPStatus(response.status_code))
        if response.status_code == HTTPStatus.NOT_FOUND:
            raise PickwaveError(f"Tryton {version} has no database {options.database}.")
        user_id, key, *_ = self._result(response)
        self._login_pause_s = 0
        return "Session " + base64.b64encode(f"{options.user}:{user_id}:{key}".encode()).decode()

    def _note_failed_login(self, status: HTTPStatus) -> PickwaveError:
        options = self._options
        self._login_pause_s = min(max(2 * self._login_pause_s, _FIRST_PAUSE_S[status]), _LOCK_OUT_S)
        self._next_login_at = time.monotonic() + self._login_pause_s
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            self._login_error = self._transport.outage(
                f"has had too many logins as {options.user}. That passes after five minutes."
            )
        else:
            self._login_error = PickwaveError(
                f"Tryton does not accept the password in {options.key_variable} "
                f"for the user {options.user} and the database {options.database}."
            )
        return self._login_error

    def _result(self, response: httpx.Response) -> Any:
        try:
            answer = response.json(object_hook=_decode)
        except (ValueError, KeyError, TypeError):
            answer = None
        match answer:
            case {"result": result}:
                return result
            case {"error": ["ConcurrencyException", words]}:
                raise Stale(words)
            case {"error": ["LoginException", [_, words, *_]]}:
                raise PickwaveError(
                    f'Tryton asks for more than a password: "{words}". '
                    "Give pickwave a user who logs in with a password alone."
                )
            case {"error": ["UserError", [words, more, *_]]}:
                raise Refused(f"{words} {more or ''}".strip())
            case {"error": ["UserWarning", [_, words, *_]]}:
                raise Refused(f'it warns "{words}", which a person must answer')
            case {"error": [words, *_]}:
                raise Refused(str(words))
        raise self._transport.unreadable(response)


def unchanged(model: str, *rows: Row) -> dict[str, str]:
    """Return a context's `_timestamp`, with which Tryton refuses to write rows that changed."""
    return {f"{model},{row['id']}": row["_timestamp"] for row in rows}


def _request(method: str, *parameters: Any) -> bytes:
    return json.dumps({"id": 1, "method": method, "params": parameters}, default=_encode).encode()


def _encode(value: object) -> Row:
    """Write what JSON lacks as Tryton does. Its times are in UTC, and do not say so."""
    if isinstance(value, datetime):
        at = value.astimezone(UTC)
        return {"__class__": "datetime"} | {part: getattr(at, part) for part in _TIME}
    if isinstance(value, date):
        return {"__class__": "date"} | {part: getattr(value, part) for part in _DAY}
    if isinstance(value, Decimal):
        return {"__class__": "Decimal", "decimal": str(value)}
    raise TypeError(f"Tryton takes no {type(value).__name__}")


def _decode(value: Row) -> object:
    match value.get("__class__"):
        case "datetime":
            return datetime(**{part: value[part] for part in _TIME}, tzinfo=UTC)
        case "date":
            return date(**{part: value[part] for part in _DAY})
        case "Decimal":
            return Decimal(value["decimal"])
    return value
