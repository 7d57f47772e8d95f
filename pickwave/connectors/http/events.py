"""For a WMS without Kafka: post events, and read ours by cursor."""

import asyncio
import threading
from contextlib import suppress
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from pickwave.connectors.cloudevents import BATCH, STRUCTURED, Decoder, http_origin, split_batch
from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import Caller, Calling, current_caller
from pickwave.connectors.http.permissions import permitted
from pickwave.connectors.outbox_signal import OutboxSignal
from pickwave.db.core import outbox
from pickwave.db.ingest import dead_letters
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import RawRecord, Rejected
from pickwave.domain.values import Id

_MEDIA_TYPES = STRUCTURED, BATCH, "application/json"


class Rejection(BaseModel):
    index: int
    reason: str


class Posted(BaseModel):
    accepted: int
    duplicates: int
    rejected: list[Rejection]


class Page(BaseModel):
    events: list[dict[str, Any]]
    cursor: int


def incoming_routes(decoder: Decoder, inbox: Inbox) -> APIRouter:
    router = APIRouter()

    def accept(caller: Caller, original: RawRecord, media_type: str) -> Posted:
        binary = any(name.startswith("ce-") for name, _ in original.headers)
        is_array = original.body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")
        try:
            records = [original]
            if media_type == BATCH or (is_array and not binary):
                records = [RawRecord(original.origin, part) for part in split_batch(original.body)]
            decoded = [decoder.decode_all(record) for record in records]
        except Rejected as rejected:
            decoded = [[(original, str(rejected))]]
        places = [place for place, some in enumerate(decoded) for _ in some]
        deliveries = permitted(inbox.engine, caller, [one for some in decoded for one in some])
        # A dead letter is retried in the WMS's name, so only the WMS may leave one.
        receipt = inbox.accept(deliveries, keeps_rejected=caller.has("wms"))
        refused = [
            Rejection(index=places[i], reason=x) for i, x in sorted(receipt.rejected.items())
        ]
        return Posted(accepted=receipt.accepted, duplicates=receipt.duplicates, rejected=refused)

    @router.post(
        "/events",
        status_code=202,
        responses={422: {"model": Posted, "description": "Some were rejected; the rest are kept."}},
        openapi_extra={"requestBody": {"content": {name: {} for name in _MEDIA_TYPES}}},
    )
    async def post_events(
        request: Request, response: Response, caller: Calling, dialect: str | None = None
    ) -> Posted:
        """One CloudEvent, structured or binary, or a record in a dialect; or an array of them."""
        caller.require_role("wms", "picker", "supervisor")
        if dialect is not None and not decoder.speaks(dialect):
            raise HTTPException(404, "dialect: the settings have no such [incoming] section")
        media_type, body = await read_body(request, _MEDIA_TYPES)
        # Only the event's own headers: a dead letter must not keep credentials.
        headers = [
            (name.decode("latin1"), value)
            for name, value in request.headers.raw
            if name.startswith(b"ce-") or name == b"content-type"
        ]
        original = RawRecord(http_origin(dialect), body, headers)
        posted = await run_in_threadpool(accept, caller, original, media_type)
        if posted.rejected:
            response.status_code = 422
        return posted

    return router


def outgoing_routes(
    engine: sa.Engine, outbox_signal: OutboxSignal, stop: threading.Event
) -> APIRouter:
    router = APIRouter()

    def read(caller: Caller, after: int, limit: int, site: str | None) -> outbox.Page:
        if site is not None:
            caller.require(site, "wms", "picker", "supervisor", "read-only")
        sites = caller.sites if site is None else [site]
        page = outbox.page(
            engine, after, limit, sites, "lists" if caller.role == "picker" else None
        )
        if after > page.last:
            raise HTTPException(409, f"after: this database has published only up to {page.last}")
        if 0 < after < page.forgotten:
            raise HTTPException(
                410, f"after: events up to {page.forgotten} are forgotten (retention.events_days)"
            )
        return page

    @router.get("/events", response_model=Page)
    async def get_events(
        request: Request,
        caller: Calling,
        after: Annotated[int, Query(ge=0, lt=2**63, description="The last page's cursor.")] = 0,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        wait: Annotated[float, Query(ge=0, le=60, description="Seconds to wait for news.")] = 0,
        site: Annotated[Id | None, Query()] = None,
    ) -> Response:
        """What pickwave has published after the cursor, in order."""
        loop, news = asyncio.get_running_loop(), asyncio.Event()
        deadline = loop.time() + wait
        with outbox_signal.calling(lambda: loop.call_soon_threadsafe(news.set)):
            while True:
                news.clear()
                page = await run_in_threadpool(read, caller, after, limit, site)
                if page.events or stop.is_set() or loop.time() >= deadline:
                    break
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), min(1.0, deadline - loop.time()))
                caller = await current_caller(request)
        documents = ",".join(event.document for event in page.events)
        cursor = page.events[-1].position if page.events else page.last
        return Response(
            f'{{"events":[{documents}],"cursor":{cursor}}}', media_type="application/json"
        )

    @router.get(
        "/dead-letters/{dead_letter_id}",
        response_class=Response,
        responses={200: {"content": {"application/octet-stream": {}}}},
    )
    def get_dead_letter(
        caller: Calling, dead_letter_id: Annotated[int, Path(ge=1, lt=2**63)]
    ) -> Response:
        """The original bytes of a rejected event."""
        caller.require(None, "wms", "supervisor")
        with engine.connect() as connection:
            body = dead_letters.original_bytes(connection, dead_letter_id)
        if body is None:
            raise HTTPException(404, f"There is no dead letter {dead_letter_id}")
        return Response(body, media_type="application/octet-stream")

    return router
