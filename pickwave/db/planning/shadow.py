"""Shadow mode's lists, and their walking beside that of the WMS's own tours."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import sqlalchemy as sa

from pickwave.db.core.engine import insert_rows
from pickwave.db.planning.reader import SiteReader
from pickwave.db.tables.lists import shadow_lines
from pickwave.domain.errors import PickwaveError
from pickwave.domain.outgoing import PickList
from pickwave.solvers.floor.base import Unreachable
from pickwave.solvers.floor.build import build_floor

_OURS = """
    SELECT order_id, sum(metres) FROM shadow_lines
    WHERE site = :site AND at >= :since GROUP BY order_id
"""
_THEIRS = "SELECT picks FROM wms_tours WHERE site = :site AND at >= :since"


@dataclass
class Comparison:
    """Of the orders that both have picked. A tour's walk is shared evenly among its lines."""

    site: str
    orders: int
    lines: int
    pickwave_m: float
    wms_m: float
    saving_percent: float | None
    orders_only_planned: int
    orders_only_picked_by_wms: int
    tours_with_unknown_bins: int


def store(connection: sa.Connection, pick_lists: Sequence[PickList], now: datetime) -> None:
    for pick_list in pick_lists:
        lines = [line for _, line in pick_list.lines()]
        shared = {"site": pick_list.site, "list_id": pick_list.list_id, "at": now}
        shared["metres"] = pick_list.distance_m / len(lines)
        rows = [line.model_dump(include=set(shadow_lines.c.keys())) | shared for line in lines]
        insert_rows(connection, shadow_lines, rows)


def compare(connection: sa.Connection, site: str, since: datetime) -> Comparison:
    reader, parameters = SiteReader(connection, site), {"site": site, "since": since}
    if (layout := reader.layout()) is None:
        raise PickwaveError(f"Site {site} has no floor defined, so no walk can be measured.")
    floor, bins = build_floor(layout), reader.bins(None)
    ours = {row[0]: row[1] for row in connection.execute(sa.text(_OURS), parameters)}
    theirs: dict[str, float] = defaultdict(float)
    lines, unpriced, unknown = Counter[str](), set[str](), 0
    for picks in connection.scalars(sa.text(_THEIRS), parameters):
        try:
            metres = floor.length([floor.locate(bins[pick["bin"]]) for pick in picks])
        except (KeyError, Unreachable):
            unknown += 1
            unpriced.update(pick["order_id"] for pick in picks)
            continue
        for pick in picks:
            theirs[pick["order_id"]] += metres / len(picks)
            lines[pick["order_id"]] += 1
    both = (ours.keys() & theirs.keys()) - unpriced
    our_m, their_m = (sum(side[name] for name in both) for side in (ours, theirs))
    return Comparison(
        site,
        len(both),
        sum(lines[name] for name in both),
        round(our_m, 1),
        round(their_m, 1),
        round(100 * (1 - our_m / their_m), 1) if their_m else None,
        len(ours.keys() - theirs.keys() - unpriced),
        len(theirs.keys() - ours.keys()),
        unknown,
    )
