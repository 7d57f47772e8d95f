"""For a WMS without Kafka: post events, and read ours by cursor."""

import asyncio
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import APIRouter, FastAPI, HTTPException, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from pickwave.connectors.bell import Bell
from pickwave.connectors.cloudevents import BATCH, STRUCTURED, Decoder, split_batch
from pickwave.db import dead_letters, outbox
from pickwave.db.dead_letters import Original
from pickwave.db.inbox import Delivery, Inbox
from pickwave.domain.envelope import Rejected
from pickwave.domain.values import Id

MAX_BODY_BYTES = 32 << 20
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


def create_app(*routers: APIRouter) -> FastAPI:
    # The interactive docs would load scripts from other hosts.
    app = FastAPI(title="pickwave", version=version("pickwave"), docs_url=None, redoc_url=None)
    for router in routers:
        app.include_router(router, prefix="/v1")

    @app.exception_handler(sa.exc.OperationalError)
    def database_is_down(_: Request, __: Exception) -> Response:
        detail = "Postgres is not available. Try again: repeating an event is harmless."
        return JSONResponse({"detail": detail}, 503, {"Retry-After": "1"})

    return app


async def read_body(request: Request, media_types: Sequence[str]) -> tuple[str, bytes]:
    """Insisting on the media type also keeps other sites' forms from posting here."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in media_types:
        raise HTTPException(415, f"Content-Type must be {' or '.join(media_types)}")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"A request holds {MAX_BODY_BYTES} bytes at most")
    return media_type, bytes(body)


def incoming_routes(decoder: Decoder, inbox: Inbox) -> APIRouter:
    router = APIRouter()

    def accept(original: Original, media_type: str) -> Posted:
        binary = any(name.startswith("ce-") for name, _ in original.headers)
        is_array = original.body.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"[")
        deliveries: list[Delivery]
        if media_type == BATCH or (is_array and not binary):
            try:
                parts = split_batch(original.body)
                deliveries = [decoder.decode(Original(original.origin, part)) for part in parts]
            except Rejected as rejected:
                deliveries = [(original, str(rejected))]
        else:
            deliveries = [decoder.decode(original)]
        receipt = inbox.accept(deliveries)
        refused = [Rejection(index=i, reason=why) for i, why in sorted(receipt.rejected.items())]
        return Posted(accepted=receipt.accepted, duplicates=receipt.duplicates, rejected=refused)

    @router.post(
        "/events",
        status_code=202,
        responses={422: {"model": Posted, "description": "Some were rejected; the rest are kept."}},
        openapi_extra={"requestBody": {"content": {name: {} for name in _MEDIA_TYPES}}},
    )
    async def post_events(request: Request, response: Response) -> Posted:
        """One CloudEvent, structured or binary, or a JSON array of them."""
        media_type, body = await read_body(request, _MEDIA_TYPES)
        # Only the event's own headers: a dead letter must not keep credentials.
        headers = [
            (name.decode("latin1"), value)
            for name, value in request.headers.raw
            if name.startswith(b"ce-") or name == b"content-type"
        ]
        posted = await run_in_threadpool(accept, Original("http", body, headers), media_type)
        if posted.rejected:
            response.status_code = 422
        return posted

    return router


def outgoing_routes(engine: sa.Engine, bell: Bell, stop: threading.Event) -> APIRouter:
    router = APIRouter()

    def read(after: int, limit: int, site: str | None) -> list[outbox.Outgoing]:
        events = outbox.read(engine, after, limit, site)
        if not events:
            with engine.connect() as connection:
                last = outbox.cursor(connection, outbox.SEQUENCER)
            if after > last:
                raise HTTPException(409, f"after: this database has published only up to {last}")
        return events

    @router.get("/events", response_model=Page)
    async def get_events(
        after: Annotated[int, Query(ge=0, lt=2**63, description="The last page's cursor.")] = 0,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        wait: Annotated[float, Query(ge=0, le=60, description="Seconds to wait for news.")] = 0,
        site: Annotated[Id | None, Query()] = None,
    ) -> Response:
        """What pickwave has published after the cursor, in order."""
        loop, news = asyncio.get_running_loop(), asyncio.Event()
        deadline = loop.time() + wait
        with bell.calling(lambda: loop.call_soon_threadsafe(news.set)):
            while True:
                news.clear()
                events = await run_in_threadpool(read, after, limit, site)
                if events or stop.is_set() or loop.time() >= deadline:
                    break
                with suppress(TimeoutError):
                    await asyncio.wait_for(news.wait(), min(1.0, deadline - loop.time()))
        documents = ",".join(event.document for event in events)
        cursor = events[-1].position if events else after
        return Response(
            f'{{"events":[{documents}],"cursor":{cursor}}}', media_type="application/json"
        )

    @router.get("/dead-letters/{dead_letter_id}", response_class=Response)
    def get_dead_letter(dead_letter_id: Annotated[int, Path(ge=1, lt=2**63)]) -> Response:
        """The original bytes of a rejected event."""
        with engine.connect() as connection:
            body = dead_letters.original_bytes(connection, dead_letter_id)
        if body is None:
            raise HTTPException(404, f"There is no dead letter {dead_letter_id}")
        headers = {"X-Content-Type-Options": "nosniff"}
        return Response(body, headers=headers, media_type="application/octet-stream")

    return router
