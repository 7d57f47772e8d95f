"""The replay page and the routes under /ui that it uses, for the console or for itself alone."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse
from pydantic import BaseModel, ValidationError

from pickwave.connectors.files.text import MAX_FILE_BYTES
from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import ANYONE, AuthenticatedCaller
from pickwave.connectors.http.same_site import SameSiteOnly
from pickwave.domain.errors import describe_errors
from pickwave.web.replay_page.drops import Drop, Drops
from pickwave.web.replay_page.work import Choices, Settings
from pickwave.web.responses import json_response
from pickwave.web.static_files import static

Body = TypeVar("Body", bound=BaseModel)

# Beside a running service, a replay gets a quarter of a core that the planner wants. With less, the
# user would wait minutes for each preview.
_NICENESS_IN_SERVICE = 5
_TIDY_EVERY_S = 60
# This has room for a correction to every column of many files.
_MAX_CHOICES_BYTES = 1 << 20
# The report quotes the files, so it may run no script and load nothing, whatever it holds.
_REPORT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; "
    "frame-ancestors 'self'",
    "Cache-Control": "no-store",
}


def console_routes() -> APIRouter:
    """Return the routes for a running service, where they need a supervisor's token."""

    def supervisor(caller: AuthenticatedCaller) -> str:
        caller.require_role("supervisor")
        return caller.name

    return _routes(Drops(_NICENESS_IN_SERVICE), supervisor)


def standalone_app() -> FastAPI:
    """Return an application that serves only this page. It needs no token, so is for loopback."""
    app = FastAPI(openapi_url=None)
    app.add_middleware(SameSiteOnly, allowed_hosts=())
    app.add_api_route("/", lambda: RedirectResponse("replay"))
    app.add_api_route("/static/{name}", static)
    app.include_router(_routes(Drops(niceness=0), lambda: ANYONE.name))
    return app


def _routes(drops: Drops, name_of_caller: Callable[..., str]) -> APIRouter:
    router = APIRouter(lifespan=lambda _: _tidying(drops))
    Owner = Annotated[str, Depends(name_of_caller)]  # noqa: N806

    def own_drop(owner: Owner, drop: str) -> Drop:
        return drops.get(drop, owner)

    OwnDrop = Annotated[Drop, Depends(own_drop)]  # noqa: N806

    @router.get("/replay")
    def page() -> Response:
        return static("replay.html")

    @router.post("/ui/replay/open")
    def open_drop(owner: Owner) -> Response:
        """Make a place for the caller's files, and return its id and the largest file's size."""
        return json_response({"drop": drops.open(owner), "max_file_bytes": MAX_FILE_BYTES})

    @router.get("/ui/replay")
    def state(own: OwnDrop) -> Response:
        return json_response(own.state())

    @router.post("/ui/replay/file")
    async def add_file(request: Request, own: OwnDrop, name: str) -> Response:
        _, content = await read_body(request, ["application/octet-stream"], MAX_FILE_BYTES)
        await run_in_threadpool(own.add, name, content)
        return json_response(None)

    @router.post("/ui/replay/remove")
    def remove_file(own: OwnDrop, name: str) -> Response:
        own.remove(name)
        return json_response(None)

    @router.post("/ui/replay/read")
    async def read(request: Request, own: OwnDrop) -> Response:
        await run_in_threadpool(own.read, await _parse(request, Choices))
        return json_response(None)

    @router.post("/ui/replay/run")
    async def run(request: Request, own: OwnDrop) -> Response:
        await run_in_threadpool(own.replay, await _parse(request, Settings))
        return json_response(None)

    @router.post("/ui/replay/stop")
    def stop(own: OwnDrop) -> Response:
        own.stop()
        return json_response(None)

    @router.post("/ui/replay/close")
    def close(_: OwnDrop, drop: str) -> Response:
        drops.close(drop)
        return json_response(None)

    @router.get("/ui/replay/report")
    def report(own: OwnDrop) -> Response:
        if own.report is None:
            raise HTTPException(404, "There is no report yet")
        return HTMLResponse(own.report, headers=_REPORT_HEADERS)

    return router


async def _parse(request: Request, model: type[Body]) -> Body:
    _, content = await read_body(request, ["application/json"], _MAX_CHOICES_BYTES)
    try:
        return model.model_validate_json(content)
    except ValidationError as invalid:
        raise HTTPException(422, describe_errors(invalid.errors(), "the request")) from None


@asynccontextmanager
async def _tidying(drops: Drops) -> AsyncIterator[None]:
    """Delete old drops while the server runs, and all of them when it stops."""

    async def tidy() -> None:
        while True:
            await asyncio.sleep(_TIDY_EVERY_S)
            await run_in_threadpool(drops.tidy, time.monotonic())

    task = asyncio.create_task(tidy())
    try:
        yield
    finally:
        task.cancel()
        await run_in_threadpool(drops.close_all)
