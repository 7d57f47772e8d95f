"""The solvers over HTTP, for callers that bring their own floor and orders."""

import asyncio
import time

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool

from pickwave.api.requests import BatchRequest, PlanAnswer, RouteRequest, TourAnswer, parse
from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import AuthenticatedCaller, Caller
from pickwave.domain.errors import PickwaveError

# A request occupies a core until it is solved, so it may ask for only so much time.
MAX_SECONDS = 60
# This bounds a request that stops by a count of iterations in the same way.
MAX_ITERATIONS = 50_000_000
# Requests share the cores with the planners. Raising this slows the sites' own searches.
MAX_AT_ONCE = 4

_JSON = "application/json"
_BODY = {"requestBody": {"content": {_JSON: {}}, "description": "See docs/reference/http-api.md."}}

_RequestClass = type[BatchRequest | RouteRequest]


def routes() -> APIRouter:
    """Return the routes that batch orders and route a cart."""
    router = APIRouter()
    capacity = asyncio.Semaphore(MAX_AT_ONCE)

    async def answer(request_class: _RequestClass, request: Request, caller: Caller) -> Response:
        caller.require_role("wms", "supervisor")
        if capacity.locked():
            detail = f"{MAX_AT_ONCE} requests are being solved, and no more may be at once"
            raise HTTPException(429, detail, {"Retry-After": "1"})
        async with capacity:
            return await _solve(request_class, request)

    @router.post("/batch", response_model=PlanAnswer, openapi_extra=_BODY)
    async def post_batch(request: Request, caller: AuthenticatedCaller) -> Response:
        """Put orders on carts and route them, within `seconds`."""
        return await answer(BatchRequest, request, caller)

    @router.post("/route", response_model=TourAnswer, openapi_extra=_BODY)
    async def post_route(request: Request, caller: AuthenticatedCaller) -> Response:
        """Route one cart, within `seconds`."""
        return await answer(RouteRequest, request, caller)

    return router


async def _solve(request_class: _RequestClass, request: Request) -> Response:
    """Read a request and solve it in a thread. The reading counts towards its `seconds`."""
    began = time.perf_counter()
    _, body = await read_body(request, [_JSON])

    def solve() -> str:
        problem = parse(request_class, body)
        if problem.seconds > MAX_SECONDS or (problem.iterations or 0) > MAX_ITERATIONS:
            raise PickwaveError(
                f"seconds may be {MAX_SECONDS} at most, and iterations {MAX_ITERATIONS}"
            )
        return problem.solve(began).model_dump_json()

    try:
        return Response(await run_in_threadpool(solve), media_type=_JSON)
    except PickwaveError as error:
        raise HTTPException(422, str(error)) from None
