"""Liveness, readiness and metrics, which every process serves whatever its roles."""

import threading
from collections.abc import Callable, Sequence

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse
from prometheus_client import CollectorRegistry, generate_latest

from pickwave.connectors.http.auth import AuthenticatedCaller

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


def routes(
    threads: Sequence[threading.Thread],
    waiting_for: Callable[[], list[str]],
    registry: CollectorRegistry,
    stop: threading.Event,
) -> APIRouter:
    """Return the routes `/healthz`, `/readyz` and `/metrics`.

    A process is alive while all its `threads` are, and ready while it waits for no server. Those
    two probes need no token, so they tell nothing of any site and cost Postgres nothing.
    """
    router = APIRouter(include_in_schema=False)

    @router.get("/healthz")
    async def liveness() -> Response:
        is_alive = stop.is_set() or all(thread.is_alive() for thread in threads)
        return JSONResponse({"alive": is_alive}, 200 if is_alive else 503)

    @router.get("/readyz")
    async def readiness() -> Response:
        waiting = waiting_for()
        is_ready = not waiting and not stop.is_set()
        return JSONResponse({"ready": is_ready, "waiting_for": waiting}, 200 if is_ready else 503)

    @router.get("/metrics")
    def metrics(caller: AuthenticatedCaller) -> Response:
        caller.require(None, "read-only", "supervisor", "wms")
        return Response(generate_latest(registry), media_type=_TEXT_FORMAT)

    return router
