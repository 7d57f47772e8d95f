"""The solvers over HTTP, for callers that bring their own floor and orders."""

import asyncio
import time

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

from pickwave.api.requests import BatchRequest, PlanAnswer, RouteRequest, TourAnswer, parse
from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import Caller, Calling
from pickwave.domain.errors import PickwaveError

MOST_SECONDS = 60
MOST_ITERATIONS = 50_000_000
MOST_AT_ONCE = 4  # they share the cores with the planners
_JSON = "application/json"
_BODY = {"requestBody": {"content": {_JSON: {}}, "description": "See docs/solving.md."}}

_Kind = type[BatchRequest | RouteRequest]


def routes() -> APIRouter:
    router, seats = APIRouter(), asyncio.Semaphore(MOST_AT_ONCE)

    async def answer(kind: _Kind, request: Request, caller: Caller) -> Response:
        caller.require_role("wms", "supervisor")
        if seats.locked():
            detail = f"{MOST_AT_ONCE} requests are being solved, and no more may be at once"
            raise HTTPException(429, detail, {"Retry-After": "1"})
        async with seats:
            return await _answer(kind, request)

    @router.post("/batch", response_model=PlanAnswer, openapi_extra=_BODY)
    async def post_batch(request: Request, caller: Calling) -> Response:
        """Put orders on carts and route them, within `seconds`."""
        return await answer(BatchRequest, request, caller)

    @router.post("/route", response_model=TourAnswer, openapi_extra=_BODY)
    async def post_route(request: Request, caller: Calling) -> Response:
        """Route one cart, within `seconds`."""
        return await answer(RouteRequest, request, caller)

    return router


async def _answer(kind: _Kind, request: Request) -> Response:
    began = time.perf_counter()
    _, body = await read_body(request, [_JSON])

    def solve() -> str:
        asked = parse(kind, body)
        if asked.seconds > MOST_SECONDS or (asked.iterations or 0) > MOST_ITERATIONS:
            raise PickwaveError(
                f"seconds may be {MOST_SECONDS} at most, and iterations {MOST_ITERATIONS}"
            )
        return asked.solve(began).model_dump_json()

    try:
        return Response(await run_in_threadpool(solve), media_type=_JSON)
    except PickwaveError as error:
        raise HTTPException(422, str(error)) from None
