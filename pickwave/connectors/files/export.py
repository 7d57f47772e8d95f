"""CSV that a spreadsheet shows as it is."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from pickwave.domain.slotting import SlottingProposed
from pickwave.domain.values import plain
from pickwave.planner.slotting.inputs import in_path_order

_MOVES = "turn", "move_id", "group", "sku", "quantity", "from_bin", "to_bin", "displaces", "state"


def moves_csv(proposal: SlottingProposed, states: Mapping[str, str]) -> bytes:
    """In the order of the mover's path."""
    rows = (
        (
            turn,
            move.move_id,
            group.group,
            move.sku,
            plain(move.quantity),
            move.from_bin,
            move.to_bin,
            "yes" if move.displaces else "no",
            states.get(move.move_id, "proposed"),
            group.saving_m_per_day,
            group.payback_days,
        )
        for turn, (group, move) in enumerate(in_path_order(proposal.groups), 1)
    )
    return as_csv([(*_MOVES, "group_saving_m_per_day", "group_payback_days"), *rows])


def as_csv(rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in rows)
    return text.getvalue().encode("utf-8-sig")  # without the mark, Excel guesses a code page


def _inert(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell
