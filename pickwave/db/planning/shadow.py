"""Store the lists that shadow mode would have released, and compare them with the WMS's tours."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

import sqlalchemy as sa

from pickwave.db.core.engine import insert_rows
from pickwave.db.planning.reader import SiteReader
from pickwave.db.tables.lists import shadow_lines
from pickwave.domain.errors import PickwaveError
from pickwave.domain.incoming import BinDefined
from pickwave.domain.outgoing import PickList
from pickwave.solvers.floor.base import Floor, Unreachable
from pickwave.solvers.floor.build import build_floor

_SELECT_PLANNED_METRES = """
    SELECT order_id, sum(metres) AS metres FROM shadow_lines
    WHERE site = :site AND at >= :since GROUP BY order_id
"""
_SELECT_WMS_TOURS = "SELECT picks FROM wms_tours WHERE site = :site AND at >= :since"


@dataclass
class Comparison:
    """The walking for the orders that pickwave planned and the WMS picked too.

    A tour's distance is shared evenly among its lines. The last three fields count what had to be
    left out of the comparison.
    """

    site: str
    orders: int
    lines: int
    pickwave_m: float
    wms_m: float
    saving_percent: float | None
    orders_only_planned: int
    orders_only_picked_by_wms: int
    tours_with_unknown_bins: int


@dataclass
class _WmsWalking:
    """The WMS's tours, measured on the site's floor."""

    metres_by_order: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    lines_by_order: Counter[str] = field(default_factory=Counter)
    unmeasured_orders: set[str] = field(default_factory=set)
    """The orders on tours with a bin that is unknown or cannot be reached."""
    unmeasured_tours: int = 0


def store(connection: sa.Connection, pick_lists: Sequence[PickList], now: datetime) -> None:
    """Store the lists' lines, each with an even share of its list's distance."""
    columns = set(shadow_lines.c.keys())
    for pick_list in pick_lists:
        lines = [line for _, line in pick_list.lines()]
        common = {
            "site": pick_list.site,
            "list_id": pick_list.list_id,
            "at": now,
            "metres": pick_list.distance_m / len(lines),
        }
        rows = [line.model_dump(include=columns) | common for line in lines]
        insert_rows(connection, shadow_lines, rows)


def compare(connection: sa.Connection, site: str, since: datetime) -> Comparison:
    """Compare the walking that shadow mode planned since a time with what the WMS walked."""
    reader = SiteReader(connection, site)
    layout = reader.layout()
    if layout is None:
        raise PickwaveError(f"Site {site} has no floor defined, so no walk can be measured.")
    floor = build_floor(layout)
    bins = reader.bins(None)

    parameters = {"site": site, "since": since}
    planned_rows = connection.execute(sa.text(_SELECT_PLANNED_METRES), parameters)
    planned = {row.order_id: row.metres for row in planned_rows}
    wms = _measure_tours(connection.scalars(sa.text(_SELECT_WMS_TOURS), parameters), floor, bins)
    walked = wms.metres_by_order

    compared = (planned.keys() & walked.keys()) - wms.unmeasured_orders
    pickwave_m = sum(planned[order_id] for order_id in compared)
    wms_m = sum(walked[order_id] for order_id in compared)
    return Comparison(
        site=site,
        orders=len(compared),
        lines=sum(wms.lines_by_order[order_id] for order_id in compared),
        pickwave_m=round(pickwave_m, 1),
        wms_m=round(wms_m, 1),
        saving_percent=round(100 * (1 - pickwave_m / wms_m), 1) if wms_m else None,
        orders_only_planned=len(planned.keys() - walked.keys() - wms.unmeasured_orders),
        orders_only_picked_by_wms=len(walked.keys() - planned.keys()),
        tours_with_unknown_bins=wms.unmeasured_tours,
    )


def _measure_tours(
    tours: Iterable[list[dict[str, str]]], floor: Floor, bins: Mapping[str, BinDefined]
) -> _WmsWalking:
    walking = _WmsWalking()
    for picks in tours:
        try:
            metres = floor.length([floor.locate(bins[pick["bin"]]) for pick in picks])
        except (KeyError, Unreachable):
            walking.unmeasured_tours += 1
            walking.unmeasured_orders.update(pick["order_id"] for pick in picks)
            continue
        for pick in picks:
            walking.metres_by_order[pick["order_id"]] += metres / len(picks)
            walking.lines_by_order[pick["order_id"]] += 1
    return walking
