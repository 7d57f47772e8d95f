"""Release approved moves to the WMS when they can be made, and withdraw those that are stale.

A proposal's moves come in groups, each of which pays for itself and stands or falls as a whole.
Within a group, a chain is the moves that have to be made together, such as the two of a swap.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.incoming import BinDefined, SkuDefined
from pickwave.domain.slotting import (
    MovesReleased,
    MovesWithdrawn,
    PlannedMove,
    ReleasedLot,
    ReleasedMove,
)
from pickwave.planner.slotting.items import item_of
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.slotting.methods import SHARED_BIN_METHODS

# The states of a move that is not over, in the order in which it passes through them.
OPEN_STATES = "proposed", "approved", "released"


class OpenMove(NamedTuple):
    """A move that is proposed, approved or released, and not yet done."""

    proposal_id: str
    group: int
    chain: int
    """The number of its chain. Chains are numbered along the mover's path."""
    move: PlannedMove
    state: str
    released_at: datetime | None


_Chain = list[OpenMove]


class StockRow(NamedTuple):
    """The stock of a SKU in one bin, of one lot, owner and container."""

    sku: str
    bin_lot: BinLot
    quantity: Decimal
    is_listed: bool
    """Whether a live list names it. Even a picked line counts, as it may have to be put back."""

    @property
    def item(self) -> str:
        """The name of this owner's stock of the SKU."""
        return item_of(self.sku, self.bin_lot.owner)


@dataclass
class BinContents:
    """The bins and SKUs that some moves touch, as they are now."""

    bins: Mapping[str, BinDefined]
    skus: Mapping[str, SkuDefined]
    stock: Mapping[str, list[StockRow]]
    """The stock in each bin."""
    rules: SiteRules = field(default_factory=SiteRules)
    unreachable: Collection[str] = ()
    """The bins that cannot be reached because of a blocked aisle."""
    promised: Collection[str] = ()
    """The bins that put-away has promised to deliveries."""
    claims: Mapping[str, set[str]] = field(default_factory=dict)
    """For each bin, the items that the WMS has reserved there, or that a replenishment brings."""

    def moved_by(self, move: PlannedMove) -> list[StockRow]:
        """Return the stock that a move takes: all of its owner's SKU in the bin that it leaves."""
        item = item_of(move.sku, move.owner)
        return [row for row in self.stock.get(move.from_bin, ()) if row.item == item]

    def must_wait(self, move: PlannedMove) -> bool:
        """Return whether a list, a reservation or a replenishment still needs the move's bins."""
        if move.from_bin in self.claims or move.to_bin in self.claims:
            return True
        return any(row.is_listed for row in self.moved_by(move))


def advance_moves(
    site: str,
    moves: Collection[OpenMove],
    contents: BinContents,
    options: SlottingOptions,
    now: datetime,
) -> Iterator[MovesReleased | MovesWithdrawn]:
    """Withdraw the groups that are overdue or stale, and release the approved chains in turn.

    A chain waits while a live list names its stock, and while a reservation or a replenishment
    names one of its bins. No more than `moves_at_once` moves are with the WMS at a time, unless
    one chain alone is longer.
    """
    timeout = timedelta(minutes=options.move_timeout_minutes)
    approved: list[_Chain] = []
    in_progress = 0
    for (proposal_id, group), chains in _chains_by_group(moves).items():
        waiting = [chain for chain in chains if not chain[0].released_at]
        overdue = []
        for chain in chains:
            for move in chain:
                if move.released_at and move.released_at + timeout <= now:
                    overdue.append(move)
                elif move.released_at:
                    in_progress += 1

        reason: str | None
        if overdue:
            reason = "the WMS did not report the moves in time"
        else:
            reason = _why_stale(waiting, contents, _targets_of_others(moves, proposal_id), options)
        if reason:
            move_ids = [move.move.move_id for chain in (overdue, *waiting) for move in chain]
            yield MovesWithdrawn(
                site=site, proposal_id=proposal_id, group=group, move_ids=move_ids, reason=reason
            )
        else:
            approved += (chain for chain in waiting if chain[0].state == "approved")

    for chain in sorted(approved, key=lambda chain: chain[0].chain):
        if in_progress and in_progress + len(chain) > options.moves_at_once:
            return
        if any(contents.must_wait(move.move) for move in chain):
            continue
        in_progress += len(chain)
        yield MovesReleased(
            site=site,
            proposal_id=chain[0].proposal_id,
            group=chain[0].group,
            moves=[_as_released(move.move, contents) for move in chain],
            expires_at=now + timeout,
        )


def _chains_by_group(moves: Collection[OpenMove]) -> dict[tuple[str, int], list[_Chain]]:
    """Return the chains of each group, by proposal id and group number."""
    groups: dict[tuple[str, int], dict[int, _Chain]] = defaultdict(lambda: defaultdict(list))
    for move in moves:
        groups[move.proposal_id, move.group][move.chain].append(move)
    return {key: list(chains.values()) for key, chains in groups.items()}


def _targets_of_others(moves: Collection[OpenMove], proposal_id: str) -> set[str]:
    """Return the bins that the released moves of other proposals are about to fill."""
    return {
        move.move.to_bin for move in moves if move.released_at and move.proposal_id != proposal_id
    }


def _why_stale(
    chains: list[_Chain], contents: BinContents, taken_bins: set[str], options: SlottingOptions
) -> str | None:
    """Return why one of the chains' moves can no longer be made, or None if all of them can."""
    for chain in chains:
        moves = [open_move.move for open_move in chain]
        leaving = {(move.from_bin, item_of(move.sku, move.owner)) for move in moves}
        for move in moves:
            staying = [
                row
                for row in contents.stock.get(move.to_bin, ())
                if row.quantity > 0 and (move.to_bin, row.item) not in leaving
            ]
            if reason := _why_impossible(move, staying, contents, taken_bins, options):
                return reason
    return None


def _why_impossible(
    move: PlannedMove,
    staying: list[StockRow],
    contents: BinContents,
    taken_bins: set[str],
    options: SlottingOptions,
) -> str | None:
    """Return why a move cannot be made, given the stock that stays in the bin that it goes to."""
    target = contents.bins[move.to_bin]
    moving = contents.moved_by(move)
    afterwards = staying + moving
    if sum(row.quantity for row in moving) <= 0:
        return f"bin {move.from_bin} no longer holds {_goods(move.sku, move.owner)}"
    if staying and not _may_share(target, afterwards, contents, options):
        return f"bin {move.to_bin} now holds {_goods(staying[0].sku, staying[0].bin_lot.owner)}"
    if move.to_bin in taken_bins or _is_promised(move, contents):
        return f"bin {move.to_bin} is promised to other goods"
    for bin_ in move.from_bin, move.to_bin:
        if reason := _why_closed(bin_, move, contents):
            return reason
    sku = contents.skus.get(move.sku)
    if sku and (sku.pinned or sku.storage_class != target.storage_class):
        return f"{move.sku} is now pinned, or of another class than bin {move.to_bin}"
    if not _fits(target, afterwards, contents):
        return f"{move.sku} no longer fits bin {move.to_bin}"
    return None


def _is_promised(move: PlannedMove, contents: BinContents) -> bool:
    """Return whether a move's new bin is spoken for by goods that it is not known to hold."""
    held = {row.item for row in contents.stock.get(move.to_bin, ()) if row.quantity > 0}
    expected = contents.claims.get(move.to_bin, set()) - held - {item_of(move.sku, move.owner)}
    return bool(expected) or move.to_bin in contents.promised


def _may_share(
    bin_: BinDefined, stock: list[StockRow], contents: BinContents, options: SlottingOptions
) -> bool:
    """Return whether the method shares bins, the stock has one owner, and volumes are known."""
    if options.method not in SHARED_BIN_METHODS or not bin_.max_volume_l:
        return False
    if len({row.bin_lot.owner for row in stock}) > 1:
        return False
    return all(row.sku in contents.skus and contents.skus[row.sku].volume_l for row in stock)


def _why_closed(bin_: str, move: PlannedMove, contents: BinContents) -> str | None:
    """Return why the move's stock may not go into or out of this bin, or None if it may."""
    if bin_ in contents.unreachable:
        return f"bin {bin_} is cut off by a blocked aisle"
    if contents.bins[bin_].pinned or not contents.bins[bin_].pickable:
        return f"bin {bin_} is now pinned, or not pickable"
    if contents.bins[bin_].reserve:
        return f"bin {bin_} is now a reserve bin"
    lots = [row.bin_lot.lot for row in contents.moved_by(move) if row.quantity > 0]
    for lot in "", *lots:
        if block := contents.rules.block_on(move.sku, BinLot(bin_, lot)):
            return block
    return None


def _fits(bin_: BinDefined, stock: list[StockRow], contents: BinContents) -> bool:
    """Return whether the stock is within the bin's limits. An undefined SKU counts as nothing."""
    sized = [(contents.skus[row.sku], row.quantity) for row in stock if row.sku in contents.skus]
    volume_l = sum(sku.volume_l * quantity for sku, quantity in sized)
    weight_kg = sum(sku.weight_kg * quantity for sku, quantity in sized)
    if bin_.max_volume_l and volume_l > bin_.max_volume_l:
        return False
    return not bin_.max_weight_kg or weight_kg <= bin_.max_weight_kg


def _as_released(move: PlannedMove, contents: BinContents) -> ReleasedMove:
    """Return the move with the lots and the quantity that are in its bin now."""
    lots = [
        ReleasedLot(
            lot=row.bin_lot.lot,
            container=row.bin_lot.container,
            quantity=row.quantity,
            expires_on=row.bin_lot.expires_on,
            received_on=row.bin_lot.received_on,
        )
        for row in contents.moved_by(move)
        if row.quantity > 0
    ]
    fields = dict(move) | {"quantity": sum(lot.quantity for lot in lots)}
    return ReleasedMove(**fields, lots=lots)


def _goods(sku: str, owner: str | None) -> str:
    return f"{owner}'s {sku}" if owner else sku
