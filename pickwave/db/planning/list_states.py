"""Load walks, and store what has changed in them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from decimal import Decimal
from operator import attrgetter
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, rows_of
from pickwave.db.core.revisions import ChangedKeys
from pickwave.db.tables.lists import list_lines, pick_lists
from pickwave.domain.incoming import ListProgress
from pickwave.planner.state.list_state import LineQuantities, LineState, PickListState

Key = tuple[str, str]  # a site and a list

_OF_WALK = [field.name for field in fields(PickListState) if field.name != "lines"]
_OF_CLAIM = [field.name for field in fields(LineState)]
_OF_LINE = [*_OF_CLAIM, "closed_at", *LineQuantities._fields, "settled_at"]
_CHANGING = _OF_LINE[_OF_LINE.index("quantities") :]
_walk_values, _claim_values = attrgetter(*_OF_WALK), attrgetter(*_OF_CLAIM)
_KEYS = rows_of(pick_lists, "site", "list_id")

# OFFSET 0 keeps this a look-up for each key, however few rows Postgres believes there are.
_LOAD = """
    SELECT r.site, r.list_id, t.* FROM {keys}, LATERAL (
        SELECT {names} FROM {table} WHERE (site, list_id) = (r.site, r.list_id) OFFSET 0
    ) t
"""
_LOAD_WALKS = _LOAD.format(keys=_KEYS, names=", ".join(_OF_WALK), table="pick_lists")
_LOAD_CLAIMS = _LOAD.format(keys=_KEYS, names=", ".join(_OF_CLAIM), table="list_lines")

_SAVE_WALKS = f"""
    UPDATE pick_lists p SET {", ".join(f"{name} = r.{name}" for name in _OF_WALK[3:])}
    FROM {rows_of(pick_lists, "site", *_OF_WALK)} WHERE (p.site, p.list_id) = (r.site, r.list_id)
"""
_SAVE_LINES = f"""
    INSERT INTO list_lines (site, list_id, {", ".join(_OF_LINE)})
    SELECT * FROM {rows_of(list_lines, "site", "list_id", *_OF_LINE)}
    ON CONFLICT (site, list_id, line_id) DO UPDATE
    SET {", ".join(f"{name} = excluded.{name}" for name in _CHANGING)}
"""


def load(connection: sa.Connection, keys: Collection[Key]) -> dict[Key, PickListState]:
    if not keys:
        return {}
    rows = [{"site": site, "list_id": list_id} for site, list_id in keys]
    walks = {
        (r[0], r[1]): PickListState(*r[2:])
        for r in execute_rows(connection, _LOAD_WALKS, rows).all()
    }
    found = execute_rows(connection, _LOAD_CLAIMS, rows).all()
    for row in sorted(found, key=lambda row: row[2]):
        claim = walks[row[0], row[1]].lines[row[2]] = LineState(*row[2:])
        claim.quantities = [(revision, Decimal(n)) for revision, n in claim.quantities]
    return walks


class ListStateStore:
    """Some walks, to change under their sites' locks."""

    def __init__(self, connection: sa.Connection, keys: Collection[Key]) -> None:
        self._connection = connection
        self._walks = load(connection, keys)
        self._before: dict[Key, tuple[Any, dict[int, tuple[Any, ...]]]] = {}

    def rejection_reason(self, report: ListProgress) -> str | None:
        """A list is stored before it is published, so waiting for it would be waiting for ever."""
        if walk := self._walks.get((report.site, report.list_id)):
            return walk.rejection_reason(report)
        return f"data.list_id: site {report.site} has released no list {report.list_id}"

    def of(self, about: Any) -> PickListState:
        """The walk that a message names, to be changed."""
        walk = self._walks[key := (about.site, about.list_id)]
        if key not in self._before:
            self._before[key] = _walk_values(walk), dict(_lines(walk))
        return walk

    def add(self, site: str, walk: PickListState) -> None:
        """One whose row in `pick_lists` has just been written."""
        self._walks[site, walk.list_id] = walk
        self._before[site, walk.list_id] = _walk_values(walk), {}

    def save(self, touched: Mapping[str, ChangedKeys]) -> None:
        walks, lines = [], []
        for (site, list_id), (old, old_lines) in self._before.items():
            walk, marks = self._walks[site, list_id], touched[site]
            marks.lists.add(list_id)
            if (values := _walk_values(walk)) != old:
                walks.append(dict(zip(_OF_WALK, values, strict=True), site=site))
            if walk.closed_at:
                marks.pickers.update(filter(None, (walk.requested_by, walk.started_by)))
            for line_id, values in _lines(walk):
                if values != old_lines.get(line_id):
                    lines.append(
                        dict(zip(_OF_LINE, values, strict=True), site=site, list_id=list_id)
                    )
                    marks.orders.add(walk.lines[line_id].order_id)
                    marks.stock.add(walk.lines[line_id].sku)
        for sql, rows in (_SAVE_WALKS, walks), (_SAVE_LINES, lines):
            if rows:
                execute_rows(self._connection, sql, rows)


def _lines(walk: PickListState) -> Iterable[tuple[int, tuple[Any, ...]]]:
    closed_at = walk.closed_at
    for line_id, share in walk.line_quantities().items():
        claim = walk.lines[line_id]
        is_open = share.promised or share.doubtful
        settled_at = "infinity" if is_open else claim.confirmed_at or closed_at
        yield line_id, (*_claim_values(claim), closed_at, *share, settled_at)
