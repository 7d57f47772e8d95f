"""The floor as the console draws it, and the editor's routes to check and save a new one."""

import math
from collections import Counter
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError

from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import AuthenticatedCaller, Caller
from pickwave.connectors.http.backend import Backend
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.errors import describe_errors
from pickwave.domain.floor import AisleLayout, AnyLayout
from pickwave.domain.incoming import BinDefined
from pickwave.domain.values import Id
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import BrokenFloor, Unreachable
from pickwave.solvers.floor.build import LAYOUTS
from pickwave.web.cache import QueryCache
from pickwave.web.checking import Checked, check
from pickwave.web.console import ViewableSite
from pickwave.web.responses import json_response
from pickwave.web.sending import PageEvent, send

Bins = dict[str, BinDefined]

# The editor is told why for this many unreachable bins. All of them are counted and drawn.
_FAULTS_NAMED = 50


def routes(backend: Backend, cache: QueryCache) -> APIRouter:
    """Return the routes to read, check and save a site's floor."""
    router = APIRouter()

    @router.get("/floor")
    def get_floor(site: ViewableSite) -> Response:
        """Return the site's floor for drawing, or null if it has none."""
        layout, bins = _stored_floor(backend, cache, site)
        if layout is None:
            return json_response(None)
        return json_response(_picture(layout, check_pickable_bins(layout, bins)))

    @router.post("/floor")
    async def post_floor(
        request: Request, caller: AuthenticatedCaller, site: Id, save: bool = False
    ) -> Response:
        """Show how an edited layout suits the site's bins or, with `save`, make it the floor."""
        caller.require(site, "supervisor")
        _, body = await read_body(request, ["application/json"])
        return await run_in_threadpool(check_or_save, caller, site, body, save)

    def check_or_save(caller: Caller, site: str, body: bytes, save: bool) -> Response:
        try:
            layout = LAYOUTS.validate_json(body)
        except ValidationError as invalid:
            raise HTTPException(
                422, describe_errors(invalid.errors(), "the floor", skip=1)
            ) from None
        old_layout, bins = _stored_floor(backend, cache, site)
        converted: Bins = {}
        if layout.kind == "polygons" and isinstance(old_layout, AisleLayout):
            converted = _with_coordinates(old_layout, bins)
        checked = check_pickable_bins(layout, bins | converted)
        if save:
            return _save(backend, caller, site, layout, converted)
        return json_response(_picture(layout, checked) | {"given_coordinates": len(converted)})

    return router


def check_pickable_bins(layout: AnyLayout, bins: Bins) -> Checked:
    """Locate the pickable bins on the layout. Answer with 422 if the layout cannot be used."""
    try:
        return check(layout, (bin_ for bin_ in bins.values() if bin_.pickable))
    except BrokenFloor as fault:
        raise HTTPException(422, f"This floor cannot be used: {fault}") from None


def _stored_floor(backend: Backend, cache: QueryCache, site: str) -> tuple[AnyLayout | None, Bins]:
    """Return the site's layout and bins, which are read again only when one has changed."""
    with backend.engine.connect() as connection:
        stamp = ConsoleQueries(connection, site).floor_stamp()
        # This entry never expires: the stamp says when its content is out of date.
        cached = cache.get(("floor", site), math.inf, dict[str, Any])
        if cached.get("stamp") != stamp:
            reader = SiteReader(connection, site)
            cached.update(floor=(reader.layout(), reader.bins(None)), stamp=stamp)
        layout, bins = cached["floor"]
        return layout, bins


def _with_coordinates(layout: AisleLayout, bins: Bins) -> Bins:
    """Return the bins that are given by aisle, with an x coordinate in place of the aisle.

    A floor of polygons has no aisle numbers, so the bins need this when the editor makes one.
    """
    floor = AisleFloor(layout)
    converted = {}
    for name, bin_ in bins.items():
        if not bin_.aisle:
            continue
        try:
            x_m = floor.locate(bin_)[0]
        except Unreachable:
            continue
        converted[name] = bin_.model_copy(update={"aisle": None, "x_m": x_m})
    return converted


def _save(backend: Backend, caller: Caller, site: str, layout: AnyLayout, bins: Bins) -> Response:
    """Send the layout and the changed bins as events."""
    with backend.engine.connect() as connection:
        version = ConsoleQueries(connection, site).floor_version()
    events = [PageEvent(type="floor.defined", data={"layout": layout, "version": version})]
    events += [PageEvent(type="bin.defined", data=dict(bin_)) for bin_ in bins.values()]
    return send(backend, caller, site, events)


def _picture(layout: AnyLayout, checked: Checked) -> dict[str, Any]:
    """Return what the console draws: the floor's shapes, its stops, and the unreachable bins."""
    bins_at_stop = Counter(at for name, at in checked.at.items() if name not in checked.faults)
    return {
        "layout": layout,
        "plan": checked.plan,
        "stops": list(bins_at_stop),
        "bins": bins_at_stop.total(),
        "unreachable": len(checked.faults),
        "unreachable_at": list({checked.at[name] for name in checked.faults if name in checked.at}),
        "faults": list(checked.faults.values())[:_FAULTS_NAMED],
    }
