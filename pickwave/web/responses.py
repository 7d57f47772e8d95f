"""The two kinds of response that the pages fetch: JSON, and live streams of JSON."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Callable

import sqlalchemy as sa
from fastapi import HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from pickwave.connectors.http.auth import caller_of

# A stream with nothing to say sends `null` this often. It must be well under the 12 s of silence
# after which page.js takes the connection for lost.
_KEEP_ALIVE_S = 5.0
# Tells the browser to reconnect a second after the stream ends.
_RECONNECT = b"retry: 1000\n\n"
_NO_CACHING = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def json_response(content: object, status: int = 200) -> Response:
    """Return `content` as a JSON response that neither browsers nor proxies may keep."""
    return Response(to_json(content), status, _NO_CACHING, "application/json")


def event_stream(
    request: Request, stop: threading.Event, interval_s: float, poll: Callable[[], object | None]
) -> Response:
    """Return a stream of server-sent events, which has each result of `poll` that is not None.

    The stream ends if the service stops, Postgres is down, or the caller's token is no longer
    valid. The page then reconnects by itself.
    """

    def poll_if_signed_in() -> object | None:
        caller_of(request)  # raises once the token has expired or been revoked
        return poll()

    async def events() -> AsyncIterator[bytes]:
        yield _RECONNECT
        last_sent_s = time.monotonic()
        while not stop.is_set():
            try:
                content = await run_in_threadpool(poll_if_signed_in)
            except (HTTPException, sa.exc.OperationalError):
                return
            if content is not None or time.monotonic() - last_sent_s > _KEEP_ALIVE_S:
                last_sent_s = time.monotonic()
                yield b"data: " + to_json(content) + b"\n\n"
            await asyncio.sleep(interval_s)

    # The extra header stops nginx from holding events back in its buffer.
    headers = _NO_CACHING | {"X-Accel-Buffering": "no"}
    return StreamingResponse(events(), headers=headers, media_type="text/event-stream")
