"""The console's floor, wave and health."""

from datetime import timedelta
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from pickwave.connectors.http.auth import Calling
from pickwave.connectors.http.backend import Backend
from pickwave.db.ingest import dead_letters
from pickwave.db.planning import release_forecasts
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries import explain, status
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.values import Id
from pickwave.planner.reporting.forecast import ReleaseForecast
from pickwave.planner.waves.baseline import serpentine
from pickwave.solvers.floor.base import BrokenFloor, Unreachable
from pickwave.solvers.floor.build import build_floor
from pickwave.web.sharing import Shared, answer, stream

_ORDERS_SHOWN, _HOURS_SHOWN = 200, 24
_HOUR = timedelta(hours=1)


def _watched(caller: Calling, site: Id) -> str:
    caller.require(site, "supervisor", "read-only")
    return site


Watched = Annotated[str, Depends(_watched)]


def routes(backend: Backend, shared: Shared) -> APIRouter:
    router, engine = APIRouter(), backend.engine

    @router.get("/live")
    def live(request: Request, site: Watched) -> Response:
        news = partial(shared.get, ("overview", site), 0.9, partial(_overview, backend, site))
        return stream(request, backend.stop, 1.0, news)

    @router.get("/list")
    def pick_list(site: Watched, list_id: Id) -> Response:
        """With the walk of the same stops in serpentine bin order."""
        with engine.connect() as connection:
            reader = SiteReader(connection, site)
            if (live := reader.lists([list_id]).get(list_id)) is None:
                raise HTTPException(404, f"Site {site} has no list {list_id}")
            layout, bins = reader.layout(), reader.bins({stop.bin for stop in live.pick_list.stops})
        try:
            assert layout is not None
            floor = build_floor(layout)
            stops = serpentine(floor, map(floor.locate, bins.values()))
            before = {"path": floor.path(stops), "distance_m": floor.length(stops)}
        except (BrokenFloor, Unreachable):
            before = None
        return answer(live.pick_list.content() | {"before": before})

    @router.get("/orders")
    def orders(
        site: Watched,
        view: Literal["waiting", "planned", "picking", "at_risk", "held"],
        text: Annotated[Id | None, Query()] = None,
    ) -> Response:
        with engine.connect() as connection:
            outlook, steers = (
                release_forecasts.read(connection, site),
                SiteReader(connection, site).site_rules().steers,
            )
            rows = ConsoleQueries(connection, site).orders(
                view, _planned(outlook), text or "", _ORDERS_SHOWN
            )
        carts = {
            name: cart for cart in (outlook.carts if outlook else ()) for name in cart.order_ids
        }
        for row in rows:
            cart = carts.get(row["order_id"])
            row["cart"] = cart and cart.model_dump(exclude={"order_ids"})
            row["steer"] = steers.get(row["order_id"], "none")
        return answer(rows)

    @router.get("/order")
    def order(site: Watched, order_id: Id) -> Response:
        with engine.connect() as connection:
            found = explain.read(connection, site, order_id, backend.options_of(site))
        if found is None:
            raise HTTPException(404, f"Site {site} has no order {order_id}")
        return answer(found)

    @router.get("/health")
    def health(caller: Calling) -> Response:
        caller.require(None, "supervisor", "read-only")
        return answer(shared.get("health", 2.0, partial(status.read, engine)))

    @router.post("/retry")
    def retry(caller: Calling, dead_letter_id: Annotated[int, Query(ge=1, lt=2**63)]) -> Response:
        caller.require(None, "supervisor")
        try:
            receipt = backend.inbox.retry(backend.decoder, dead_letter_id)
        except dead_letters.NoSuchLetter:
            raise HTTPException(404, f"Dead letter {dead_letter_id} is no longer there") from None
        shared.get("health", 0, partial(status.read, engine))
        return answer({"reason": next(iter(receipt.rejected.values()), None)})

    @router.get("/savings")
    def savings(site: Watched) -> Response:
        """For each hour up to the last finished list. An hour that is over is worked out once."""
        with engine.connect() as connection:
            views, hours = ConsoleQueries(connection, site), []
            last = views.last_finish()
            for back in reversed(range(_HOURS_SHOWN if last else 0)):
                assert last is not None
                since = last.replace(minute=0, second=0, microsecond=0) - back * _HOUR
                key, read = ("walking", site, since, back > 0), partial(views.walking, since, _HOUR)
                lines, walked_m, before_m = shared.get(key, 3600 if back else 3, read)
                hours.append(
                    {"at": since, "lines": lines, "walked_m": walked_m, "before_m": before_m}
                )
        return answer(hours)

    return router


def _overview(backend: Backend, site: str) -> dict[str, Any]:
    with backend.engine.connect() as connection:
        views, outlook = ConsoleQueries(connection, site), release_forecasts.read(connection, site)
        rules, options = SiteReader(connection, site).site_rules(), backend.options_of(site)
        return {
            "now": backend.clock(),
            "timezone": options.timezone,
            "mode": options.mode,
            "paused": rules.paused,
            "closed": sorted(rules.closed, key=lambda stretch: (stretch[0], stretch[1] or 0)),
            "counts": views.counts(_planned(outlook)),
            "lists": views.lists(),
            "outlook": outlook and outlook.model_dump(exclude={"carts"}),
        }


def _planned(outlook: ReleaseForecast | None) -> list[str]:
    """The orders whose carts are due, and wait only to be taken."""
    carts = outlook.carts if outlook else ()
    return [name for cart in carts if cart.waits_for != "partners" for name in cart.order_ids]
