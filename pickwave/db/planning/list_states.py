"""Load the progress of pick lists, and save what has changed in it.

A `PickListState` is stored as a row of `pick_lists`, and a row of `list_lines` for each line.
A line that was not simply picked as planned also has rows in `itemised_picks`.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import fields
from decimal import Decimal
from operator import attrgetter, itemgetter
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from pickwave.db.core.engine import execute_rows, insert_rows, rows_of
from pickwave.db.core.revisions import ChangedKeys
from pickwave.db.tables.facts import work_requests
from pickwave.db.tables.lists import itemised_picks, list_lines, pick_lists
from pickwave.domain.incoming import ListProgress
from pickwave.planner.state.line_state import LineReport, LineState, Recall, StockEffect
from pickwave.planner.state.list_state import LineQuantities, PickListState

ListKey = tuple[str, str]  # a site and a list's id
_Values = tuple[Any, ...]  # the values of one row, in the order of its columns below

# The columns have the names of the fields.
_LIST_COLUMNS = [field.name for field in fields(PickListState) if field.name != "lines"]
_LINE_STATE_COLUMNS = [field.name for field in fields(LineState)]
# A line's row also has columns that are derived from the whole list, for the reader's queries.
_LINE_COLUMNS = [
    *_LINE_STATE_COLUMNS,
    "closed_at",
    *LineQuantities._fields,
    "settled_at",
    "closed_by",
    "itemised_lot",
]
# The columns before these are fixed once a list or a line has been released.
_CHANGING_LIST_COLUMNS = _LIST_COLUMNS[_LIST_COLUMNS.index("revision") :]
_CHANGING_LINE_COLUMNS = _LINE_COLUMNS[_LINE_COLUMNS.index("quantities") :]

_list_values = attrgetter(*_LIST_COLUMNS)
_line_state_values = attrgetter(*_LINE_STATE_COLUMNS)


def _select_by_list(table: sa.Table, columns: list[str]) -> str:
    """Return SQL for the site, list id and these columns of the rows of the lists in `:rows`."""
    # OFFSET 0 keeps this a look-up for each key, however few rows Postgres believes there are.
    return f"""
        SELECT r.site, r.list_id, t.* FROM {rows_of(pick_lists, "site", "list_id")}, LATERAL (
            SELECT {", ".join(columns)} FROM {table.name}
            WHERE (site, list_id) = (r.site, r.list_id) OFFSET 0
        ) t
    """


_SELECT_LISTS = _select_by_list(pick_lists, _LIST_COLUMNS)
_SELECT_LINES = _select_by_list(list_lines, _LINE_STATE_COLUMNS)
_line_id_of_row = itemgetter(2)  # after the site and the list's id

_UPDATE_LISTS = f"""
    UPDATE pick_lists p SET {", ".join(f"{name} = r.{name}" for name in _CHANGING_LIST_COLUMNS)}
    FROM {rows_of(pick_lists, "site", *_LIST_COLUMNS)}
    WHERE (p.site, p.list_id) = (r.site, r.list_id)
"""
_UPSERT_LINES = f"""
    INSERT INTO list_lines (site, list_id, {", ".join(_LINE_COLUMNS)})
    SELECT * FROM {rows_of(list_lines, "site", "list_id", *_LINE_COLUMNS)}
    ON CONFLICT (site, list_id, line_id) DO UPDATE
    SET {", ".join(f"{name} = excluded.{name}" for name in _CHANGING_LINE_COLUMNS)}
"""
_DELETE_ITEMISED_PICKS = f"""
    DELETE FROM itemised_picks i USING {rows_of(itemised_picks, "site", "list_id", "line_id")}
    WHERE (i.site, i.list_id, i.line_id) = (r.site, r.list_id, r.line_id) RETURNING i.site, i.sku
"""
# A request for work that was made during a list ends when the picker hands that list over.
_END_REQUESTS = f"""
    UPDATE work_requests w SET answered_event = event
    FROM {rows_of(work_requests, "site", "picker", "at")}
    WHERE (w.site, w.picker) = (r.site, r.picker) AND w.at < r.at
"""

_REPORTS = TypeAdapter(list[LineReport])


def load(connection: sa.Connection, keys: Collection[ListKey]) -> dict[ListKey, PickListState]:
    """Return the states of those of the lists that exist, with their lines in order of id."""
    if not keys:
        return {}
    wanted = [{"site": site, "list_id": list_id} for site, list_id in keys]
    states = {
        (site, list_id): PickListState(*values)
        for site, list_id, *values in execute_rows(connection, _SELECT_LISTS, wanted).all()
    }
    line_rows = execute_rows(connection, _SELECT_LINES, wanted).all()
    for site, list_id, *values in sorted(line_rows, key=_line_id_of_row):
        line = LineState(*values)
        line.quantities = [(revision, Decimal(quantity)) for revision, quantity in line.quantities]
        if line.reports:
            line.reports = _REPORTS.validate_python(line.reports)
        if line.recalls:
            line.recalls = [Recall(*recall) for recall in line.recalls]
        states[site, list_id].lines[line.line_id] = line
    return states


class ListStateStore:
    """The states of some lists, loaded to be changed and saved under their sites' locks."""

    def __init__(self, connection: sa.Connection, keys: Collection[ListKey]) -> None:
        self._connection = connection
        self._states = load(connection, keys)
        # For each list that may have been changed, its stored row and those of its lines.
        self._stored: dict[ListKey, tuple[_Values, dict[int, _Values]]] = {}

    def rejection_reason(self, report: ListProgress) -> str | None:
        """Return why a report cannot be applied, or None if it can.

        A list is stored before it is published, so a report on an unknown list cannot be early.
        """
        if state := self._states.get((report.site, report.list_id)):
            return state.rejection_reason(report)
        return f"data.list_id: site {report.site} has released no list {report.list_id}"

    def for_update(self, site: str, list_id: str) -> PickListState:
        """Return a list's state, which the caller may change until `save`."""
        key = site, list_id
        state = self._states[key]
        if key not in self._stored:
            self._stored[key] = _list_values(state), dict(_line_values(state))
        return state

    def add(self, site: str, state: PickListState) -> None:
        """Add a new list, whose row the caller has just inserted. `save` inserts its lines."""
        self._states[site, state.list_id] = state
        self._stored[site, state.list_id] = _list_values(state), {}

    def save(self, changed: Mapping[str, ChangedKeys]) -> None:
        """Write the rows that differ from those stored, and add what they affect to `changed`."""
        list_rows = []
        line_rows = []
        handovers = []
        itemised = []  # the rows of the lines that are itemised, or were
        for (site, list_id), (stored_list, stored_lines) in self._stored.items():
            state = self._states[site, list_id]
            keys = changed[site]
            keys.lists.add(list_id)
            values = _list_values(state)
            if values != stored_list:
                list_rows.append(dict(zip(_LIST_COLUMNS, values, strict=True), site=site))
                former_picker = PickListState(*stored_list).picker
                if former_picker and former_picker != state.picker:
                    handovers.append(
                        {"site": site, "picker": former_picker, "at": state.claimed_at}
                    )
                    keys.pickers.update(name for name in (former_picker, state.picker) if name)
            if state.closed_at:
                keys.pickers.update(name for name in (state.requested_by, state.started_by) if name)
            for line_id, values in _line_values(state):
                if values != stored_lines.get(line_id):
                    columns = zip(_LINE_COLUMNS, values, strict=True)
                    line_rows.append(dict(columns, site=site, list_id=list_id))
                    *_, was_itemised_as = stored_lines.get(line_id, [None])
                    if was_itemised_as is not None or line_rows[-1]["itemised_lot"] is not None:
                        itemised.append(line_rows[-1])
                    keys.orders.add(state.lines[line_id].order_id)
                    keys.stock.add(state.lines[line_id].sku)
        if list_rows:
            execute_rows(self._connection, _UPDATE_LISTS, list_rows)
        if line_rows:
            execute_rows(self._connection, _UPSERT_LINES, line_rows)
        if handovers:
            execute_rows(self._connection, _END_REQUESTS, handovers)
        if itemised:
            self._replace_itemised_picks(itemised, changed)

    def _replace_itemised_picks(
        self, line_rows: list[dict[str, Any]], changed: Mapping[str, ChangedKeys]
    ) -> None:
        """Write afresh what left which bin for these lines."""
        for site, sku in execute_rows(self._connection, _DELETE_ITEMISED_PICKS, line_rows):
            changed[site].stock.add(sku)
        rows = []
        for row in line_rows:
            if row["itemised_lot"] is None:
                continue
            state = self._states[row["site"], row["list_id"]]
            line = state.lines[row["line_id"]]
            quantities = LineQuantities(row["taken"], row["promised"], row["doubtful"])
            key = {name: row[name] for name in ("site", "list_id", "line_id", "owner")}
            for item, effect in enumerate(state.stock_effects(line, quantities), 1):
                rows.append(key | _itemised_columns(effect) | {"item": item})
                changed[row["site"]].stock.add(effect.place.sku)
        insert_rows(self._connection, itemised_picks, rows)


def _itemised_columns(effect: StockEffect) -> dict[str, Any]:
    return effect.place._asdict() | {
        "is_bin_named": effect.is_bin_named,
        "is_lot_named": effect.is_lot_named,
        "is_container_named": effect.is_container_named,
        "short": effect.is_short,
        "quantity": effect.quantity,
        "at": effect.report.at,
        "event": effect.report.event,
    }


def _line_values(state: PickListState) -> Iterator[tuple[int, _Values]]:
    """Yield each line's id with the values of its `_LINE_COLUMNS`."""
    closed_at = state.closed_at
    for line_id, quantities in state.line_quantities().items():
        line = state.lines[line_id]
        # No stock level can reflect the whole of a line that may still be picked.
        is_open = quantities.promised or quantities.doubtful
        settled_at = "infinity" if is_open else (line.confirmed_at or closed_at)
        itemised_lot = line.filling_lot() if line.is_itemised else None
        derived = closed_at, *quantities, settled_at, state.finished_by, itemised_lot
        yield line_id, (*_line_state_values(line), *derived)
