"""The routes by which a handheld checks a scan, finds other stock, and takes over a cart."""

from typing import Annotated

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Response
from pydantic import BaseModel, Field

from pickwave.connectors.http.auth import AuthenticatedCaller
from pickwave.connectors.http.backend import Backend
from pickwave.db.planning import list_states
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries import takeover
from pickwave.db.queries.line_stock import LineStock
from pickwave.domain.values import Id, Lot
from pickwave.web.handheld import own_picker
from pickwave.web.responses import json_response
from pickwave.web.scans import Source, Verdict, judge
from pickwave.web.sending import PageEvent, send

# More other bins than this would only be scrolled past. A picker can still scan any bin.
_SOURCES_SHOWN = 12
# Far more than a label on goods holds.
_LONGEST_CODE = 1000


class LineKey(BaseModel):
    """A line of the picker's list."""

    site: Id
    picker: Id
    list_id: Id
    line_id: int


class Scan(LineKey):
    """A scanned code, with the stock that the handheld was showing."""

    code: Annotated[str, Field(min_length=1, max_length=_LONGEST_CODE, pattern=r"^[^\x00]*$")]
    bin: Id
    lot: Lot = ""
    container: Lot = ""


def routes(backend: Backend) -> APIRouter:
    """Return these routes. They are for a supervisor, or for the picker that they name."""
    router = APIRouter(dependencies=[Depends(own_picker)])

    @router.get("/scan")
    def scan(scanned: Annotated[Scan, Query()]) -> Response:
        """Return what a code that the handheld does not know means for the line."""
        with backend.engine.connect() as connection:
            stock = _stock_for(backend, connection, scanned)
            if list_states.load(connection, [(scanned.site, scanned.code)]):
                why = takeover.why_not(connection, scanned.site, scanned.code, scanned.picker)
                return json_response(Verdict(why or "You have this list already."))
            sku = SiteReader(connection, scanned.site).skus([stock.line.sku]).get(stock.line.sku)
            expected = stock.place(scanned.bin, scanned.lot, scanned.container)
            return json_response(judge(stock, sku, expected, scanned.code))

    @router.get("/sources")
    def sources(key: Annotated[LineKey, Query()]) -> Response:
        """Return the other stock that the line may have, in order of rotation."""
        with backend.engine.connect() as connection:
            stock = _stock_for(backend, connection, key)
            places = stock.alternatives()[:_SOURCES_SHOWN]
            return json_response([Source.of(stock, place) for place in places])

    @router.get("/holder")
    def holder(site: Id, list_id: Id) -> Response:
        """Return the picker who has a list, or null if it was withdrawn."""
        with backend.engine.connect() as connection:
            state = list_states.load(connection, [(site, list_id)]).get((site, list_id))
        return json_response(state.picker if state and not state.withdrawn_at else None)

    @router.get("/takeover")
    def may_take_over(site: Id, picker: Id, list_id: Id) -> Response:
        """Return the `holder` from whom the picker would take a list, or 409 if they may not."""
        with backend.engine.connect() as connection:
            _require_takeable(connection, site, list_id, picker)
            state = list_states.load(connection, [(site, list_id)])[site, list_id]
        return json_response({"holder": state.picker})

    @router.post("/takeover")
    def take_over(caller: AuthenticatedCaller, site: Id, picker: Id, list_id: Id) -> Response:
        """Give the picker a list. It then comes through their stream."""
        with backend.engine.connect() as connection:
            _require_takeable(connection, site, list_id, picker)
        events = [
            PageEvent(type="list.started", data={"list_id": list_id, "picker": picker}),
            PageEvent(type="picker.status", data={"picker": picker, "status": "on"}),
        ]
        return send(backend, caller, site, events)

    return router


def _require_takeable(connection: sa.Connection, site: str, list_id: str, picker: str) -> None:
    if refusal := takeover.why_not(connection, site, list_id, picker):
        raise HTTPException(409, refusal)


def _stock_for(backend: Backend, connection: sa.Connection, key: LineKey) -> LineStock:
    """Read the stock for a line. Raise 404 unless it is on a list of the picker's."""
    reader = SiteReader(connection, key.site)
    live = reader.lists([key.list_id]).get(key.list_id)
    if live is None or live.state.picker != key.picker:
        raise HTTPException(404, f"Picker {key.picker} has no list {key.list_id}.")
    line = live.state.lines.get(key.line_id)
    order = reader.orders([line.order_id], also_closed=True)[line.order_id] if line else None
    if order is None:
        raise HTTPException(404, f"List {key.list_id} has no line {key.line_id}.")
    options = backend.options_of(key.site)
    return LineStock(reader, live, key.line_id, order, options, backend.clock())
