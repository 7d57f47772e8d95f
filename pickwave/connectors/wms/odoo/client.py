"""Call Odoo's models: by JSON-RPC in version 18, and by JSON-2 from version 19 on."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property
from http import HTTPStatus
from operator import itemgetter
from typing import Any

import httpx
from pydantic_core import to_json

from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.feed import ChangeFeed, Row
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.transport import Transport
from pickwave.domain.errors import PickwaveError

Domain = Sequence[Any]

OLDEST_VERSION = 18
FIRST_WITH_JSON_2 = 19
# The rows of one request. More would take fewer requests, and keep one of Odoo's workers longer.
_PAGE = 2500
_TIME_FORMAT = "%Y-%m-%d %H:%M:%S"
# Odoo would otherwise write to a picker for every transfer that they are given.
_CONTEXT = {"mail_auto_subscribe_no_notify": True, "mail_create_nosubscribe": True}
# These errors come from Odoo's database being away, and not from the request.
_DATABASE_AWAY = "psycopg2.OperationalError", "psycopg2.InterfaceError", "psycopg2.pool.PoolError"


class Client:
    """A connection to one of Odoo's databases, as one user."""

    def __init__(self, options: WmsOptions) -> None:
        self._options = options
        self._transport = Transport(options)
        self._fields: dict[str, set[str]] = {}

    @cached_property
    def version_info(self) -> Row:
        """What the server says of its version. This needs no key."""
        info: Row = self._rpc("/web/webclient/version_info", {})
        return info

    @cached_property
    def version(self) -> int:
        """The major version. Odoo Online writes it as in `saas~18`."""
        version = int(str(self.version_info["server_version_info"][0]).removeprefix("saas~"))
        if version < OLDEST_VERSION:
            raise PickwaveError(
                f"This is Odoo {version}; pickwave needs {OLDEST_VERSION} or later."
            )
        return version

    def call(
        self,
        model: str,
        method: str,
        ids: Sequence[int] | None = None,
        context: Mapping[str, Any] | None = None,
        **arguments: Any,
    ) -> Any:
        """Call a method of some records, or with None of the model itself."""
        context = {**_CONTEXT, **(context or {})}
        if self.version >= FIRST_WITH_JSON_2:
            return self._json_2(model, method, {"ids": ids or [], "context": context, **arguments})
        positional: list[Any] = [] if ids is None else [ids]
        # Version 18 takes the values for `create` and `write` only by position.
        positional += [arguments.pop(name) for name in ("vals", "vals_list") if name in arguments]
        login = self._options.database, self._user_id, self._options.key()
        call = model, method, positional, arguments | {"context": context}
        return self._service("object", "execute_kw", *login, *call)

    def own_user(self) -> Row:
        """Return the login and the email address of the user whose key this is."""
        user_id = self.call("res.users", "context_get")["uid"]
        user: Row = self.call("res.users", "read", [user_id], fields=["login", "email"])[0]
        return user

    def search_read(self, model: str, domain: Domain, *fields: str, **options: Any) -> list[Row]:
        """Return fields of all the records that match, by id. A reference is given as an id."""
        return self._pages(model, "search_read", domain, fields=fields, load=None, **options)

    def search_tree(self, model: str, domain: Domain, specification: Row) -> list[Row]:
        """Return records with fields of those that they refer to, all as of one moment."""
        return self._pages(model, "web_search_read", domain, specification=specification)

    def create(self, model: str, values: Row) -> int:
        """Create a record, and return its id."""
        return self._save(model, [], values)[0]

    def write(self, model: str, ids: Sequence[int], values: Row) -> None:
        """Set fields of records, in one transaction."""
        if ids:
            self._save(model, ids, values)

    def has_field(self, model: str, name: str) -> bool:
        """Return whether a model has a field. That depends on the version and on the modules."""
        if model not in self._fields:
            self._fields[model] = set(self.call(model, "fields_get", attributes=["type"]))
        return name in self._fields[model]

    def forget_fields(self) -> None:
        """Look at the models afresh, since a module may have been installed."""
        self._fields.clear()

    def feed(self, model: str, domain: Domain, *fields: str) -> ChangeFeed:
        """Return a feed of these fields, of the records that match."""

        def latest() -> datetime | None:
            options: Row = {"fields": ["write_date"], "order": "write_date desc", "limit": 1}
            rows = self.call(model, "search_read", domain=domain, **options)
            return time_of(rows[0]["write_date"]) if rows else None

        def read(since: datetime) -> list[Row]:
            recent = [*domain, ("write_date", ">=", as_text(since))]
            return self.search_read(model, recent, "write_date", *fields)

        # The time alone is no change: one transfer that joins a batch rewrites all its lines.
        return ChangeFeed(latest, read, lambda row: time_of(row["write_date"]), itemgetter(*fields))

    def close(self) -> None:
        """Close the connection."""
        self._transport.close()

    def _save(self, model: str, ids: Sequence[int], values: Row) -> list[int]:
        """Write as Odoo's own forms do. Modules rename the arguments of `create` and `write`."""
        rows = self.call(model, "web_save", ids, vals=values, specification={})
        return [row["id"] for row in rows]

    def _pages(self, model: str, method: str, domain: Domain, **arguments: Any) -> list[Row]:
        """Read page by page. Each begins after an id, so a change in between skips no record."""
        rows: list[Row] = []
        while True:
            rest = [*domain, ("id", ">", rows[-1]["id"] if rows else 0)]
            answer = self.call(model, method, domain=rest, order="id", limit=_PAGE, **arguments)
            page = answer["records"] if isinstance(answer, dict) else answer
            rows += page
            if len(page) < _PAGE:
                return rows

    @cached_property
    def _user_id(self) -> int:
        options = self._options
        login = options.database, options.user, options.key()
        if user_id := self._service("common", "authenticate", *login, {}):
            return int(user_id)
        raise self._wrong_key()

    def _service(self, service: str, method: str, *arguments: Any) -> Any:
        return self._rpc("/jsonrpc", {"service": service, "method": method, "args": arguments})

    def _rpc(self, path: str, parameters: Row) -> Any:
        request = {"jsonrpc": "2.0", "method": "call", "id": 1, "params": parameters}
        response = self._transport.post(path, to_json(request), {})
        answer = self._transport.json_object(response)
        if "jsonrpc" not in answer:
            raise self._transport.unreadable(response)
        if error := answer.get("error"):
            raise self._error(error.get("data") or error, response)
        return answer.get("result")

    def _json_2(self, model: str, method: str, arguments: Row) -> Any:
        headers = {
            "Authorization": f"bearer {self._options.key()}",
            "X-Odoo-Database": self._options.database,
        }
        response = self._transport.post(f"/json/2/{model}/{method}", to_json(arguments), headers)
        # Odoo answers with this page both for an unknown database, and while its Postgres is away.
        if response.status_code == HTTPStatus.NOT_FOUND and "No database is" in response.text:
            database = self._options.database
            raise PickwaveError(f"Odoo has no database {database}, or cannot reach it.")
        if not response.is_success:
            error = self._transport.json_object(response)
            if "name" not in error:
                raise self._transport.unreadable(response)
            raise self._error(error, response)
        try:
            return response.json()
        except ValueError:
            raise self._transport.unreadable(response) from None

    def _error(self, error: Row, response: httpx.Response) -> PickwaveError:
        name, words = error.get("name", ""), str(error.get("message") or "").strip()
        if response.status_code == HTTPStatus.UNAUTHORIZED or name.endswith(".AccessDenied"):
            return self._wrong_key()
        if name in _DATABASE_AWAY and "does not exist" in words:
            return PickwaveError(f"Odoo has no database {self._options.database}.")
        if name in _DATABASE_AWAY:
            return self._transport.outage(f"cannot reach its database: {words}")
        return Refused(words or name)

    def _wrong_key(self) -> PickwaveError:
        options = self._options
        return PickwaveError(
            f"Odoo does not accept the key in {options.key_variable} for the user {options.user} "
            f"and the database {options.database}. It may have expired. The user makes a key under "
            "Preferences, Account Security."
        )


def time_of(text: str) -> datetime:
    """Read one of Odoo's times, which are in UTC and do not say so."""
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def as_text(at: datetime) -> str:
    """Write a time as Odoo does."""
    return at.astimezone(UTC).strftime(_TIME_FORMAT)


def fields(*names: str, **nested: Row) -> Row:
    """Return a specification for `search_tree`: plain fields, and those of referred records."""
    return {name: {} for name in names} | {name: {"fields": of} for name, of in nested.items()}
