"""The routes for a WMS without Kafka: it posts its events, and reads ours by cursor.

FastAPI publishes the docstrings of the routes and of their models in the OpenAPI document.
"""

import asyncio
import threading
from codecs import BOM_UTF8
from contextlib import suppress
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from pickwave.connectors.cloudevents import (
    BATCH,
    HTTP_HEADER_PREFIX,
    STRUCTURED,
    Decoder,
    http_origin,
    split_batch,
)
from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import AuthenticatedCaller, Caller, current_caller
from pickwave.connectors.http.permissions import require_permission, with_callers_source
from pickwave.connectors.outbox_signal import OutboxSignal
from pickwave.db.core import outbox
from pickwave.db.ingest import dead_letters
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import DecodedRecord, RawRecord, Rejected
from pickwave.domain.values import Id

_MEDIA_TYPES = STRUCTURED, BATCH, "application/json"
# A waiting reader looks at the outbox this often even without a signal, and has its token checked.
_POLL_S = 1.0
# Positions and ids are Postgres bigints, which are less than this.
_BIGINT_LIMIT = 2**63


class Rejection(BaseModel):
    """Why an event was rejected. `index` is its place in the posted array, from 0."""

    index: int
    reason: str


class Posted(BaseModel):
    """What became of the posted events."""

    accepted: int
    duplicates: int
    rejected: list[Rejection]


class Page(BaseModel):
    """Published events in order, and the cursor to give as `after` in the next request."""

    events: list[dict[str, Any]]
    cursor: int


def incoming_routes(decoder: Decoder, inbox: Inbox) -> APIRouter:
    """Return the route by which events are posted to pickwave."""
    router = APIRouter()

    @router.post(
        "/events",
        status_code=202,
        responses={422: {"model": Posted, "description": "Some were rejected; the rest are kept."}},
        openapi_extra={"requestBody": {"content": {name: {} for name in _MEDIA_TYPES}}},
    )
    async def post_events(
        request: Request,
        response: Response,
        caller: AuthenticatedCaller,
        dialect: str | None = None,
    ) -> Posted:
        """Store a CloudEvent (structured or binary), a record in a dialect, or an array of them."""
        caller.require_role("wms", "picker", "supervisor")
        if dialect is not None and not decoder.has_dialect(dialect):
            raise HTTPException(404, "dialect: the settings have no such [incoming] section")
        media_type, body = await read_body(request, _MEDIA_TYPES)
        record = RawRecord(http_origin(dialect), body, _event_headers(request))
        posted = await run_in_threadpool(_store, decoder, inbox, caller, record, media_type)
        if posted.rejected:
            response.status_code = 422
        return posted

    return router


def _event_headers(request: Request) -> list[tuple[str, bytes]]:
    """Return only the event's own headers, since a dead letter must not keep credentials."""
    headers = ((name.decode("latin1"), value) for name, value in request.headers.raw)
    return [
        (name, value)
        for name, value in headers
        if name.startswith(HTTP_HEADER_PREFIX) or name == "content-type"
    ]


def _store(
    decoder: Decoder, inbox: Inbox, caller: Caller, request: RawRecord, media_type: str
) -> Posted:
    """Decode a request's events, check that the caller may send them, and store them."""
    by_element = _decode(decoder, request, media_type)
    # A dialect can make several events of one element, and a rejection names the element.
    element_indexes = [index for index, events in enumerate(by_element) for _ in events]
    decoded = [event for events in by_element for event in events]

    require_permission(inbox.engine, caller, decoded)
    is_wms = caller.has_role("wms")
    if not is_wms:
        decoded = with_callers_source(caller, decoded)
    # A dead letter is retried in the WMS's name, so only the WMS may leave one.
    receipt = inbox.accept(decoded, keeps_rejected=is_wms)
    rejections = [
        Rejection(index=element_indexes[index], reason=reason)
        for index, reason in sorted(receipt.rejected.items())
    ]
    return Posted(accepted=receipt.accepted, duplicates=receipt.duplicates, rejected=rejections)


def _decode(decoder: Decoder, request: RawRecord, media_type: str) -> list[list[DecodedRecord]]:
    """Return the events of each element of a batch. Any other body counts as one element."""
    is_binary_mode = any(name.startswith(HTTP_HEADER_PREFIX) for name, _ in request.headers)
    is_array = request.body.lstrip(BOM_UTF8 + b" \t\r\n").startswith(b"[")
    try:
        if media_type == BATCH or (is_array and not is_binary_mode):
            records = [RawRecord(request.origin, element) for element in split_batch(request.body)]
        else:
            records = [request]
        return [decoder.decode_all(record) for record in records]
    except Rejected as rejected:
        return [[(request, str(rejected))]]


def outgoing_routes(
    engine: sa.Engine, outbox_signal: OutboxSignal, stop: threading.Event
) -> APIRouter:
    """Return the routes by which pickwave's own events and its dead letters are read."""
    router = APIRouter()

    @router.get("/events", response_model=Page)
    async def get_events(
        request: Request,
        caller: AuthenticatedCaller,
        after: Annotated[
            int, Query(ge=0, lt=_BIGINT_LIMIT, description="The last page's cursor.")
        ] = 0,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        wait: Annotated[float, Query(ge=0, le=60, description="Seconds to wait for an event.")] = 0,
        site: Annotated[Id | None, Query()] = None,
    ) -> Response:
        """Return what pickwave has published after the cursor, in order."""
        loop = asyncio.get_running_loop()
        outbox_changed = asyncio.Event()
        deadline = loop.time() + wait
        with outbox_signal.subscribed(lambda: loop.call_soon_threadsafe(outbox_changed.set)):
            while True:
                outbox_changed.clear()
                page = await run_in_threadpool(_read_page, engine, caller, after, limit, site)
                if page.events or stop.is_set() or loop.time() >= deadline:
                    return _page_response(page)
                with suppress(TimeoutError):
                    timeout_s = min(_POLL_S, deadline - loop.time())
                    await asyncio.wait_for(outbox_changed.wait(), timeout_s)
                caller = await current_caller(request)  # the token may have been revoked

    @router.get(
        "/dead-letters/{dead_letter_id}",
        response_class=Response,
        responses={200: {"content": {"application/octet-stream": {}}}},
    )
    def get_dead_letter(
        caller: AuthenticatedCaller, dead_letter_id: Annotated[int, Path(ge=1, lt=_BIGINT_LIMIT)]
    ) -> Response:
        """Return the original bytes of a rejected event."""
        caller.require(None, "wms", "supervisor")
        try:
            with engine.connect() as connection:
                body = dead_letters.read(connection, dead_letter_id).body
        except dead_letters.NoSuchLetter as error:
            raise HTTPException(404, str(error)) from None
        return Response(body, media_type="application/octet-stream")

    return router


def _read_page(
    engine: sa.Engine, caller: Caller, after: int, limit: int, site: str | None
) -> outbox.Page:
    """Read the events after the cursor that the caller may see. A picker sees only pick lists."""
    if site is not None:
        caller.require(site, "wms", "picker", "supervisor", "read-only")
    sites = caller.sites if site is None else [site]
    page = outbox.page(engine, after, limit, sites, "lists" if caller.role == "picker" else None)
    if after > page.last:
        raise HTTPException(409, f"after: this database has published only up to {page.last}")
    if 0 < after < page.purged:
        raise HTTPException(
            410, f"after: events up to {page.purged} are forgotten (retention.events_days)"
        )
    return page


def _page_response(page: outbox.Page) -> Response:
    """Write a `Page` from the stored documents, which are JSON already and need no parsing."""
    documents = ",".join(event.document for event in page.events)
    cursor = page.events[-1].position if page.events else page.last
    return Response(f'{{"events":[{documents}],"cursor":{cursor}}}', media_type="application/json")
