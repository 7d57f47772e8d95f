"""A picker's list: live on a handheld, or on paper."""

from functools import partial
from itertools import groupby
from typing import Any

from barcode.codex import Code128
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from pickwave.connectors.http.auth import Calling
from pickwave.connectors.http.backend import Backend
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.values import Id
from pickwave.planner.lists.abandoned import as_resumed
from pickwave.web.render import PAGE_HEADERS, render
from pickwave.web.sharing import Shared, answer, stream

_QUIET_ZONE = 10  # modules


def routes(backend: Backend, shared: Shared) -> APIRouter:
    router, engine = APIRouter(), backend.engine

    @router.get("/pickers")
    def pickers(caller: Calling, site: Id) -> Response:
        caller.require(site, "picker", "supervisor")
        with engine.connect() as connection:
            keys = [caller.name] if caller.role == "picker" else None
            return answer(sorted(SiteReader(connection, site).pickers(keys)))

    @router.get("/picker")
    def follow(request: Request, caller: Calling, site: Id, picker: Id) -> Response:
        """The picker's list, at once and whenever it changes."""
        caller.require(site, "picker", "supervisor")
        if caller.role == "picker" and caller.name != picker:
            raise HTTPException(403, f"This token is for picker {caller.name} alone")
        shown: object = ()

        def news() -> dict[str, Any] | None:
            nonlocal shown
            current = shared.get(("walking", site), 0.2, partial(_walking, backend, site)).get(
                picker
            )
            if current == shown:
                return None
            shown = current
            return {"now": backend.clock(), **_work(backend, site, current[0] if current else None)}

        return stream(request, backend.stop, 0.25, news)

    @router.get("/print")
    def on_paper(caller: Calling, site: Id, list_id: Id) -> Response:
        caller.require(site, "picker", "supervisor", "read-only")
        work = _work(backend, site, list_id)
        if work["list"] is None:
            raise HTTPException(404, f"Site {site} has no list {list_id}")
        page = render("pick_list.html", pick_list=work["list"], skus=work["skus"], bars=bars)
        return HTMLResponse(page, headers=PAGE_HEADERS)

    return router


def bars(code: str) -> tuple[str, int] | None:
    """Code 128 as an SVG path, and its width; None for what it cannot carry."""
    if not (code.isascii() and code.isprintable()):
        return None
    path, at = "", _QUIET_ZONE
    for module, run in groupby(Code128(code).build()[0]):
        width = len(list(run))
        path += f"M{at} 0h{width}v1h-{width}z" * (module == "1")
        at += width
    return path, at + _QUIET_ZONE


def _walking(backend: Backend, site: str) -> dict[str, tuple[str, int]]:
    with backend.engine.connect() as connection:
        return ConsoleQueries(connection, site).list_of_each_picker()


def _work(backend: Backend, site: str, list_id: str | None) -> dict[str, Any]:
    with backend.engine.connect() as connection:
        reader = SiteReader(connection, site)
        live = reader.lists([list_id]).get(list_id) if list_id else None
        skus = reader.skus({claim.sku for claim in live.state.lines.values()} if live else ())
    return {
        "list": live and as_resumed(live),
        "skus": {name: {"name": sku.name, "barcodes": sku.barcodes} for name, sku in skus.items()},
    }
