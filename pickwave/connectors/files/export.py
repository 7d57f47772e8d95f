"""Writes CSV that a spreadsheet opens without changing it."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from pickwave.domain.slotting import SlottingProposed
from pickwave.domain.values import format_quantity
from pickwave.planner.slotting.inputs import in_path_order

_MOVES_HEADER = (
    "turn",
    "move_id",
    "group",
    "sku",
    "quantity",
    "from_bin",
    "to_bin",
    "displaces",
    "state",
    "group_saving_m_per_day",
    "group_payback_days",
    "owner",
    "group_saving_low_m_per_day",
    "group_saving_high_m_per_day",
)


def moves_csv(proposal: SlottingProposed, states: Mapping[str, str]) -> bytes:
    """Return a proposal's moves in the order of the mover's path. `states` is by move id."""
    rows = (
        (
            turn,
            move.move_id,
            group.group,
            move.sku,
            format_quantity(move.quantity),
            move.from_bin,
            move.to_bin,
            "yes" if move.displaces else "no",
            states.get(move.move_id, "proposed"),
            group.saving_m_per_day,
            group.payback_days,
            move.owner or "",
            group.saving_low_m_per_day,
            group.saving_high_m_per_day,
        )
        for turn, (group, move) in enumerate(in_path_order(proposal.groups), 1)
    )
    return as_csv([_MOVES_HEADER, *rows])


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """Return the rows as a CSV file in UTF-8, with a byte order mark."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in rows:
        writer.writerow(map(_escape_formula, row))
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel guesses a code page


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
