"""Answers that many screens share, and live streams of them."""

import asyncio
import threading
import time
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Hashable
from typing import Any, TypeVar

import sqlalchemy as sa
from fastapi import HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from pickwave.connectors.http.auth import caller_of

T = TypeVar("T")

_KEPT = 512
_KEEP_ALIVE_S = 5.0
_PRIVATE = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


class Shared:
    """However many screens ask, Postgres is asked once in a while."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, list[Any]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable, fresh_for_s: float, read: Callable[[], T]) -> T:
        with self._lock:
            entry = self._kept.setdefault(key, [threading.Lock(), None, None])
            self._kept.move_to_end(key)
            if len(self._kept) > _KEPT:
                self._kept.popitem(last=False)
        with entry[0]:
            if entry[1] is None or time.monotonic() - entry[1] > fresh_for_s:
                entry[2], entry[1] = read(), time.monotonic()
            value: T = entry[2]
            return value


def answer(content: object, status: int = 200) -> Response:
    return Response(to_json(content), status, _PRIVATE, "application/json")


def stream(
    request: Request, stop: threading.Event, every_s: float, news: Callable[[], object | None]
) -> Response:
    """Server-sent events. `news` returns None when there is none; the browser reconnects itself."""

    def checked() -> object | None:
        caller_of(request)
        return news()

    async def events() -> AsyncIterator[bytes]:
        yield b"retry: 1000\n\n"
        sent_s = time.monotonic()
        while not stop.is_set():
            try:
                content = await run_in_threadpool(checked)
            except (HTTPException, sa.exc.OperationalError):
                return
            if content is not None or time.monotonic() - sent_s > _KEEP_ALIVE_S:
                sent_s = time.monotonic()
                yield b"data: " + to_json(content) + b"\n\n"
            await asyncio.sleep(every_s)

    headers = _PRIVATE | {"X-Accel-Buffering": "no"}
    return StreamingResponse(events(), headers=headers, media_type="text/event-stream")
