"""Print a slotting proposal, and export its moves."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from pickwave.cli.common.outputs import write_file
from pickwave.cli.common.terminal import json_text
from pickwave.connectors.files.export import moves_csv
from pickwave.domain.slotting import SlottingProposed, SlottingRealised
from pickwave.domain.values import format_quantity

# A proposal may have thousands of moves, so only its best groups are printed. `--csv` has all.
_GROUPS_SHOWN = 10
# The moves that are printed for each of those groups.
_MOVES_SHOWN = 6


class ProposalOutput(NamedTuple):
    """The forms in which a proposal is wanted, besides the text on the terminal."""

    csv: Path | None
    as_json: bool


def show_proposal(
    proposal: SlottingProposed, states: Mapping[str, str], output: ProposalOutput
) -> None:
    """Print a proposal, and write it in the forms that `output` asks for.

    `states` has each move's state by its id. It is empty for a proposal that is not stored.
    """
    print(*_describe(proposal, states), sep="\n")
    if output.csv:
        write_file(output.csv, moves_csv(proposal, states))
        print(f"All moves are in {output.csv}, in the order of the mover's path.")
    if "proposed" in states.values():
        print("Approve them in the console, or with `pickwave moves --approve [--group N]`.")
    if output.as_json:
        print(json_text(dict(proposal) | {"states": states}))


def show_realised(realised: SlottingRealised) -> None:
    """Print what an earlier proposal's moves have saved, beside what they promised."""
    likely = _likely(realised.promised_low_m_per_day, realised.promised_high_m_per_day)
    print(
        f"Proposal {realised.proposal_id}: its {realised.moves} moves were to save "
        f"{realised.promised_m_per_day:,.0f} m a day{likely}, and saved "
        f"{realised.realised_m_per_day:,.0f} m a day over {realised.days} days."
    )


def _likely(low_m: float | None, high_m: float | None) -> str:
    """Return a range in brackets, or nothing for a stored proposal that has none."""
    if low_m is None or high_m is None:
        return ""
    return f" (likely {round(low_m):,} to {round(high_m):,} m)"


def _describe(proposal: SlottingProposed, states: Mapping[str, str]) -> Iterator[str]:
    yield proposal.reason
    for group in proposal.groups[:_GROUPS_SHOWN]:
        likely = _likely(group.saving_low_m_per_day, group.saving_high_m_per_day)
        heading = (
            f"Group {group.group}: saves {group.saving_m_per_day:,.0f} m a day{likely}, takes "
            f"{group.minutes:,.0f} min, pays back in {group.payback_days:g} days"
        )
        if states:
            counts = Counter(states[move.move_id] for move in group.moves)
            heading += "".join(f"; {count} {state}" for state, count in counts.items())
        yield heading
        for move in group.moves[:_MOVES_SHOWN]:
            quantity = format_quantity(move.quantity)
            goods = f"{move.owner}'s {move.sku}" if move.owner else move.sku
            yield f"  {quantity} of {goods}: {move.from_bin} -> {move.to_bin}"
        if len(group.moves) > _MOVES_SHOWN:
            yield f"  and {len(group.moves) - _MOVES_SHOWN} more"
    if len(proposal.groups) > _GROUPS_SHOWN:
        yield f"And {len(proposal.groups) - _GROUPS_SHOWN} more groups; --csv writes them all."
