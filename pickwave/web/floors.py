"""The floor's picture, and the editor's check and save."""

from collections import Counter
from contextlib import suppress
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import ValidationError

from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import Caller, Calling
from pickwave.connectors.http.backend import Backend
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.errors import explain
from pickwave.domain.floor import AisleLayout, AnyLayout
from pickwave.domain.incoming import BinDefined
from pickwave.domain.values import Id
from pickwave.solvers.floor.aisles import AisleFloor
from pickwave.solvers.floor.base import BrokenFloor, Unreachable
from pickwave.solvers.floor.build import LAYOUTS
from pickwave.web.checking import Checked, check
from pickwave.web.console import Watched
from pickwave.web.sending import PageEvent, send
from pickwave.web.sharing import Shared, answer

_FAULTS_NAMED = 50


class Floors:
    def __init__(self, backend: Backend, shared: Shared) -> None:
        self._backend = backend
        self._shared = shared

    def current(self, site: str) -> tuple[AnyLayout | None, dict[str, BinDefined]]:
        with self._backend.engine.connect() as connection:
            reader, stamp = (
                SiteReader(connection, site),
                ConsoleQueries(connection, site).floor_stamp(),
            )
            kept = self._shared.get(("floor", site), float("inf"), dict[str, Any])
            if kept.get("stamp") != stamp:
                kept.update(facts=(reader.layout(), reader.bins(None)), stamp=stamp)
            layout, bins = kept["facts"]
            return layout, bins

    def checked(self, layout: AnyLayout, bins: dict[str, BinDefined]) -> Checked:
        try:
            return check(layout, (place for place in bins.values() if place.pickable))
        except BrokenFloor as fault:
            raise HTTPException(422, f"This floor cannot be used: {fault}") from None

    def routes(self) -> APIRouter:
        router = APIRouter()

        @router.get("/floor")
        def floor(site: Watched) -> Response:
            layout, bins = self.current(site)
            return answer(layout and _picture(layout, self.checked(layout, bins)))

        @router.post("/floor")
        async def try_floor(
            request: Request, caller: Calling, site: Id, save: bool = False
        ) -> Response:
            caller.require(site, "supervisor")
            _, body = await read_body(request, ["application/json"])
            return await run_in_threadpool(partial(self._try, caller, site, body, save))

        return router

    def _try(self, caller: Caller, site: str, body: bytes, save: bool) -> Response:
        try:
            layout = LAYOUTS.validate_json(body)
        except ValidationError as invalid:
            raise HTTPException(422, explain(invalid.errors(), "the floor", skip=1)) from None
        old, bins = self.current(site)
        placed = _off_the_aisles(old, bins) if layout.kind == "polygons" else {}
        checked = self.checked(layout, bins | placed)
        if not save:
            return answer(_picture(layout, checked) | {"given_coordinates": len(placed)})
        with self._backend.engine.connect() as connection:
            version = ConsoleQueries(connection, site).floor_version()
        deeds = [PageEvent(type="bin.defined", data=dict(place)) for place in placed.values()]
        floor = PageEvent(type="floor.defined", data={"layout": layout, "version": version})
        return send(self._backend, caller, site, [floor, *deeds])


def _off_the_aisles(old: AnyLayout | None, bins: dict[str, BinDefined]) -> dict[str, BinDefined]:
    """Bins that are given by aisle need coordinates on a floor that is drawn freely."""
    placed = {}
    floor = AisleFloor(old) if isinstance(old, AisleLayout) else None
    for name, place in bins.items():
        with suppress(Unreachable):
            if floor and place.aisle:
                placed[name] = place.model_copy(
                    update={"aisle": None, "x_m": floor.locate(place)[0]}
                )
    return placed


def _picture(layout: AnyLayout, checked: Checked) -> dict[str, Any]:
    stops = Counter(at for name, at in checked.at.items() if name not in checked.faults)
    return {
        "layout": layout,
        "plan": checked.plan,
        "stops": list(stops),
        "bins": stops.total(),
        "unreachable": len(checked.faults),
        "unreachable_at": list({checked.at[name] for name in checked.faults if name in checked.at}),
        "faults": list(checked.faults.values())[:_FAULTS_NAMED],
    }
