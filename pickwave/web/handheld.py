"""A picker's pick list, streamed to the handheld or printed on paper."""

from collections import defaultdict
from decimal import Decimal
from functools import partial
from itertools import groupby
from typing import Annotated, Any

from barcode.codex import Code128
from fastapi import APIRouter, Depends, HTTPException, Request, Response
from fastapi.responses import HTMLResponse

from pickwave.connectors.http.auth import AuthenticatedCaller
from pickwave.connectors.http.backend import Backend
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.incoming import SkuDefined
from pickwave.domain.outgoing import PickList, Tote
from pickwave.domain.values import Id
from pickwave.planner.state.line_state import LineState, Place
from pickwave.planner.state.snapshot import LiveList
from pickwave.web.cache import QueryCache
from pickwave.web.render import PAGE_HEADERS, render
from pickwave.web.responses import event_stream, json_response

# Each handheld's stream looks for a new list or revision this often. A picker waits for it.
_POLL_INTERVAL_S = 0.25
# All of a site's handhelds share one query. This is under the interval, so no poll is wasted.
_LISTS_MAX_AGE_S = 0.2
# The blank margin that Code 128 requires on each side, in widths of the narrowest bar.
_QUIET_ZONE = 10


def own_picker(caller: AuthenticatedCaller, site: Id, picker: Id) -> str:
    """Return a route's `picker` parameter. Raise 403 unless the caller may work as that picker."""
    caller.require(site, "picker", "supervisor")
    if caller.role == "picker" and caller.name != picker:
        raise HTTPException(403, f"This token is for picker {caller.name} alone")
    return picker


def routes(backend: Backend, cache: QueryCache) -> APIRouter:
    """Return the routes that the handheld fetches, and the one that prints a list."""
    router = APIRouter()

    @router.get("/pickers")
    def pickers(caller: AuthenticatedCaller, site: Id) -> Response:
        """Return the pickers that the caller may work as. A picker may only be themselves."""
        caller.require(site, "picker", "supervisor")
        names = [caller.name] if caller.role == "picker" else None
        with backend.engine.connect() as connection:
            return json_response(sorted(SiteReader(connection, site).pickers(names)))

    @router.get("/picker")
    def follow(request: Request, site: Id, picker: Annotated[str, Depends(own_picker)]) -> Response:
        """Stream the picker's list: at once, and then whenever it changes."""
        read_lists = partial(_list_of_each_picker, backend, site)
        last_sent: object = object()  # unlike None, which means that "no list" was sent

        def list_if_changed() -> dict[str, Any] | None:
            nonlocal last_sent
            current = cache.get(("picker lists", site), _LISTS_MAX_AGE_S, read_lists).get(picker)
            if current == last_sent:
                return None
            last_sent = current
            list_id, _revision = current or (None, None)
            return {"now": backend.clock(), **_for_handheld(backend, site, list_id)}

        return event_stream(request, backend.stop, _POLL_INTERVAL_S, list_if_changed)

    @router.get("/print")
    def print_list(caller: AuthenticatedCaller, site: Id, list_id: Id) -> Response:
        """Return a pick list as a page to print, with barcodes."""
        caller.require(site, "picker", "supervisor", "read-only")
        live, skus = _read_list(backend, site, list_id)
        if live is None:
            raise HTTPException(404, f"Site {site} has no list {list_id}")
        page = render(
            "pick_list.html",
            pick_list=live.pick_list,
            picker=live.state.picker,
            totes=_orders_by_tote(live.pick_list),
            skus=skus,
            bars=barcode,
        )
        return HTMLResponse(page, headers=PAGE_HEADERS)

    return router


def barcode(text: str) -> tuple[str, int] | None:
    """Return the Code 128 barcode of the text as an SVG path, with its width.

    Return None if the text has a character that is not printable ASCII.
    """
    if not (text.isascii() and text.isprintable()):
        return None
    path = ""
    x = _QUIET_ZONE
    # The library gives a string in which each "1" is a black strip and each "0" a white one.
    for colour, strips in groupby(Code128(text).build()[0]):
        width = len(list(strips))
        if colour == "1":
            path += f"M{x} 0h{width}v1h-{width}z"
        x += width
    return path, x + _QUIET_ZONE


def _list_of_each_picker(backend: Backend, site: str) -> dict[str, tuple[str, int]]:
    """Return the id and the revision of each picker's live list."""
    with backend.engine.connect() as connection:
        return ConsoleQueries(connection, site).list_of_each_picker()


def _read_list(
    backend: Backend, site: str, list_id: str | None
) -> tuple[LiveList | None, dict[str, SkuDefined]]:
    """Return a list, and those of its SKUs that are defined. A reserved line's need not be."""
    with backend.engine.connect() as connection:
        reader = SiteReader(connection, site)
        live = reader.lists([list_id]).get(list_id) if list_id else None
        skus = {line.sku for line in live.state.lines.values()} if live else set()
        return live, reader.skus(skus)


def _for_handheld(backend: Backend, site: str, list_id: str | None) -> dict[str, Any]:
    """Return all that the handheld needs to pick a list without a connection."""
    live, skus = _read_list(backend, site, list_id)
    if live is None:
        return {"list": None, "skus": {}, "bins": {}}
    visited = {stop.bin for stop in live.pick_list.stops}
    visited |= {entry.bin for entry in live.pick_list.put_back}
    with backend.engine.connect() as connection:
        bins = SiteReader(connection, site).bins(visited)
    state = live.state
    reported = [_progress(line) for line in state.lines.values() if line.confirmed is not None]
    extras = {"picker": state.picker, "reported": reported, "barcode": barcode(state.list_id)}
    fields = {"name", "barcodes", "tolerance_percent"}
    return {
        "list": live.pick_list.content() | extras,
        "skus": {code: sku.model_dump(mode="json", include=fields) for code, sku in skus.items()},
        "bins": {code: {"barcodes": bin_.barcodes} for code, bin_ in bins.items() if bin_.barcodes},
    }


def _progress(line: LineState) -> dict[str, Any]:
    """Return what has been reported on a line, with the goods and serials from each place."""
    place_of_serial = {
        serial: line.place_of(report)
        for report in reversed(line.all_reports())
        for serial in report.serials
    }
    quantities: dict[Place, Decimal] = defaultdict(Decimal)
    for place, quantity, _ in line.takings():
        quantities[place] += quantity
    serials = line.serials()
    taken = [
        place._asdict()
        | {
            "quantity": float(quantity),
            "serials": [serial for serial in serials if place_of_serial[serial] == place],
        }
        for place, quantity in quantities.items()
    ]
    return {
        "line_id": line.line_id,
        "quantity": float(line.confirmed or 0),
        "short": line.short,
        "recalled": bool(line.recalls),
        "at": line.confirmed_at,
        "taken": taken,
    }


def _orders_by_tote(pick_list: PickList) -> dict[int, list[Tote]]:
    """Return the entries of `totes` by their position on the cart, in order of position."""
    by_tote = defaultdict(list)
    for entry in sorted(pick_list.totes, key=lambda entry: entry.tote):
        by_tote[entry.tote].append(entry)
    return dict(by_tote)
