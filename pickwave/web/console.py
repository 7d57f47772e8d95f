"""The data behind the console's Floor, Wave and Health screens."""

from datetime import timedelta
from functools import partial
from typing import Annotated, Any, Literal

import sqlalchemy as sa
from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from pickwave.connectors.http.auth import AuthenticatedCaller
from pickwave.connectors.http.backend import Backend
from pickwave.db.ingest import dead_letters
from pickwave.db.planning import release_forecasts
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries import explain, staffing, status, wms
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.values import Id
from pickwave.planner.reporting.forecast import ReleaseForecast
from pickwave.planner.reporting.staffing import MOST_PICKERS, StaffingForecast
from pickwave.planner.waves.baseline import serpentine
from pickwave.solvers.floor.base import BrokenFloor, Unreachable
from pickwave.solvers.floor.build import build_floor
from pickwave.web.cache import QueryCache
from pickwave.web.responses import event_stream, json_response

# The Wave screen lists this many orders, the most urgent first. Its search finds the others.
_ORDERS_SHOWN = 200
# It also lists this many open replenishments, those that are due first.
_REPLENISHMENTS_SHOWN = 50
# The Health screen lists this many of the WMS's problems, the latest first.
_PROBLEMS_SHOWN = 100
# The chart of savings has a bar for each of this many hours.
_HOURS_SHOWN = 24
_HOUR = timedelta(hours=1)

# Each open console is sent its site's overview this often.
_OVERVIEW_INTERVAL_S = 1.0
# This is just under the interval, so that a console is never sent the same overview twice.
_OVERVIEW_MAX_AGE_S = 0.9
# The status covers every site, so it is read less often.
_HEALTH_MAX_AGE_S = 2.0
# The staffing forecast takes a while to work out, and the past orders that it uses a while to read.
_STAFFING_MAX_AGE_S = 5
_HISTORY_MAX_AGE = timedelta(minutes=5)
# The walking of the latest hour changes with each finished list.
_LATEST_HOUR_MAX_AGE_S = 3
# That of an earlier hour changes only if a report comes late, and is costly to work out.
_EARLIER_HOUR_MAX_AGE_S = 3600


def _viewable_site(caller: AuthenticatedCaller, site: Id) -> str:
    caller.require(site, "supervisor", "read-only")
    return site


ViewableSite = Annotated[str, Depends(_viewable_site)]
"""A route's `site` parameter, which refuses a caller who may not see that site's console."""


def routes(backend: Backend, cache: QueryCache) -> APIRouter:
    """Return the routes that these screens fetch."""
    router = APIRouter()
    engine = backend.engine

    @router.get("/live")
    def live(request: Request, site: ViewableSite) -> Response:
        """Stream the site's overview."""

        def overview() -> dict[str, Any]:
            read = partial(_overview, backend, site)
            return cache.get(("overview", site), _OVERVIEW_MAX_AGE_S, read)

        return event_stream(request, backend.stop, _OVERVIEW_INTERVAL_S, overview)

    @router.get("/list")
    def pick_list(site: ViewableSite, list_id: Id) -> Response:
        """Return a pick list and, as `before`, a walk of its stops in serpentine bin order."""
        with engine.connect() as connection:
            reader = SiteReader(connection, site)
            stored = reader.lists([list_id]).get(list_id)
            if stored is None:
                raise HTTPException(404, f"Site {site} has no list {list_id}")
            layout = reader.layout()
            bins = reader.bins({stop.bin for stop in stored.pick_list.stops})
        assert layout is not None
        try:
            floor = build_floor(layout)
            stops = serpentine(floor, map(floor.locate, bins.values()))
            before = {"path": floor.path(stops), "distance_m": floor.length(stops)}
        except (BrokenFloor, Unreachable):
            before = None  # the floor has changed since the list was released
        return json_response(stored.pick_list.content() | {"before": before})

    @router.get("/orders")
    def orders(
        site: ViewableSite,
        view: Literal["waiting", "planned", "picking", "at_risk", "held"],
        text: Annotated[Id | None, Query()] = None,
    ) -> Response:
        """Return the orders of one view or, given `text`, those whose id contains it."""
        return json_response(_orders(backend, site, view, text or ""))

    @router.get("/order")
    def order(site: ViewableSite, order_id: Id) -> Response:
        """Explain where an order is, and why it is waiting."""
        with engine.connect() as connection:
            explanation = explain.read(connection, site, order_id, backend.options_of(site))
        if explanation is None:
            raise HTTPException(404, f"Site {site} has no order {order_id}")
        return json_response(explanation)

    @router.get("/forecast")
    def staffing_forecast(
        site: ViewableSite, pickers: Annotated[int | None, Query(ge=0, le=MOST_PICKERS)] = None
    ) -> Response:
        """Return the forecast of the coming cut-offs, or null if no planner is running."""
        read = partial(_staffing, backend, cache, site, pickers)
        return json_response(cache.get(("staffing", site, pickers), _STAFFING_MAX_AGE_S, read))

    @router.get("/replenishments")
    def replenishments(site: ViewableSite) -> Response:
        """Return the open replenishments, each with whether it is overdue."""
        with engine.connect() as connection:
            rows = ConsoleQueries(connection, site).replenishments(_REPLENISHMENTS_SHOWN)
        now = backend.clock()
        return json_response([row | {"is_overdue": row["due_at"] <= now} for row in rows])

    @router.get("/health")
    def health(caller: AuthenticatedCaller) -> Response:
        """Return the status of the whole installation."""
        caller.require(None, "supervisor", "read-only")
        return json_response(cache.get("health", _HEALTH_MAX_AGE_S, partial(status.read, engine)))

    @router.get("/wms")
    def wms_status(site: ViewableSite) -> Response:
        """Return the state of the site's connection to its WMS, or null if it has none."""
        with engine.connect() as connection:
            return json_response(_wms_status(connection, site, _PROBLEMS_SHOWN))

    @router.post("/retry")
    def retry(
        caller: AuthenticatedCaller, dead_letter_id: Annotated[int, Query(ge=1, lt=2**63)]
    ) -> Response:
        """Deliver a dead letter again. The answer's `reason` is null if it was accepted."""
        caller.require(None, "supervisor")
        try:
            receipt = backend.inbox.retry(backend.decoder, dead_letter_id)
        except dead_letters.NoSuchLetter:
            raise HTTPException(404, f"Dead letter {dead_letter_id} is no longer there") from None
        # Refresh the cached status, so that the page's next fetch shows the outcome.
        cache.get("health", 0, partial(status.read, engine))
        return json_response({"reason": next(iter(receipt.rejected.values()), None)})

    @router.get("/savings")
    def savings(site: ViewableSite) -> Response:
        """Return each hour's walking, beside that of first-come carts."""
        with engine.connect() as connection:
            return json_response(_walking_by_hour(ConsoleQueries(connection, site), cache, site))

    return router


def _overview(backend: Backend, site: str) -> dict[str, Any]:
    """Read what every screen needs: the site's mode, blocked aisles, orders, lists and WMS."""
    options = backend.options_of(site)
    with backend.engine.connect() as connection:
        queries = ConsoleQueries(connection, site)
        forecast = release_forecasts.read(connection, site)
        rules = SiteReader(connection, site).site_rules()
        return {
            "now": backend.clock(),
            "timezone": options.timezone,
            "mode": options.mode,
            "paused": rules.paused,
            "closed": sorted(rules.closed, key=_by_aisle_and_block),
            "counts": queries.counts(_planned_orders(forecast)),
            "lists": queries.lists(),
            "outlook": forecast.model_dump(exclude={"carts", "live_lists"}) if forecast else None,
            "wms": _wms_status(connection, site, problems_shown=1),
        }


def _staffing(
    backend: Backend, cache: QueryCache, site: str, pickers: int | None
) -> StaffingForecast | None:
    options, now = backend.options_of(site), backend.clock()
    with backend.engine.connect() as connection:
        read = partial(staffing.read_history, connection, site, options.zone, now, _HISTORY_MAX_AGE)
        history = cache.get(("history", site), _HISTORY_MAX_AGE.total_seconds(), read)
        return staffing.read(connection, site, options, now, pickers, history)


def _wms_status(connection: sa.Connection, site: str, problems_shown: int) -> dict[str, Any] | None:
    """Read the site's connection, with its latest problems and the `total` of all."""
    found = wms.read(connection, site)
    if found is None or found.state == "removed":
        return None
    return vars(found) | {"problems": found.problems[:problems_shown], "total": len(found.problems)}


def _by_aisle_and_block(stretch: tuple[int, int | None]) -> tuple[int, int]:
    """Return a sort key that puts a whole closed aisle, whose block is None, before its blocks."""
    aisle, block = stretch
    return aisle, block or 0


def _orders(backend: Backend, site: str, view: str, text: str) -> list[dict[str, Any]]:
    """Read orders, each with its planned cart and whether a supervisor holds or expedites it."""
    with backend.engine.connect() as connection:
        forecast = release_forecasts.read(connection, site)
        steers = SiteReader(connection, site).site_rules().steers
        queries = ConsoleQueries(connection, site)
        rows = queries.orders(view, _planned_orders(forecast), text, _ORDERS_SHOWN)
    carts = forecast.carts if forecast else []
    cart_of = {order_id: cart for cart in carts for order_id in cart.order_ids}
    for row in rows:
        cart = cart_of.get(row["order_id"])
        row["cart"] = cart.model_dump(exclude={"order_ids"}) if cart else None
        row["steer"] = steers.get(row["order_id"], "none")
    return rows


def _planned_orders(forecast: ReleaseForecast | None) -> list[str]:
    """Return the orders whose carts are due, and no longer wait for more orders to join them."""
    if forecast is None:
        return []
    due = [cart for cart in forecast.carts if cart.waits_for != "partners"]
    return [order_id for cart in due for order_id in cart.order_ids]


def _walking_by_hour(queries: ConsoleQueries, cache: QueryCache, site: str) -> list[dict[str, Any]]:
    """Return the lines and metres of each hour, up to the one in which a list last finished."""
    last_finish = queries.last_finish()
    if last_finish is None:
        return []
    latest_hour = last_finish.replace(minute=0, second=0, microsecond=0)
    hours = []
    for hours_ago in reversed(range(_HOURS_SHOWN)):
        start = latest_hour - hours_ago * _HOUR
        is_over = hours_ago > 0
        # `is_over` is part of the key, so an hour is read once more when it has ended.
        lines, walked_m, before_m = cache.get(
            ("walking", site, start, is_over),
            _EARLIER_HOUR_MAX_AGE_S if is_over else _LATEST_HOUR_MAX_AGE_S,
            partial(queries.walking, start, _HOUR),
        )
        hours.append({"at": start, "lines": lines, "walked_m": walked_m, "before_m": before_m})
    return hours
