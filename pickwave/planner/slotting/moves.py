"""Which approved moves can go to the WMS now, and which have gone stale."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from pickwave.domain.incoming import BinDefined, SkuDefined
from pickwave.domain.slotting import (
    LotQuantity,
    MovesReleased,
    MovesWithdrawn,
    PlannedMove,
    ReleasedMove,
)
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.planner.state.rules import SiteRules
from pickwave.planner.state.snapshot import BinLot
from pickwave.solvers.slotting.methods import SHARING

OPEN = "proposed", "approved", "released"


class OpenMove(NamedTuple):
    proposal_id: str
    group: int
    chain: int
    """Its moves are released together. Chains are numbered along the mover's path."""
    move: PlannedMove
    state: str
    released_at: datetime | None


class StockRow(NamedTuple):
    sku: str
    lot: str
    quantity: Decimal
    is_listed: bool
    """On a live list, even if picked: it may have to be put back."""


@dataclass
class BinContents:
    """The bins and SKUs that some moves touch."""

    bins: Mapping[str, BinDefined]
    skus: Mapping[str, SkuDefined]
    stock: Mapping[str, list[StockRow]]
    """By bin."""
    rules: SiteRules = field(default_factory=SiteRules)
    cut_off: Collection[str] = ()
    promised: Collection[str] = ()
    """To deliveries."""

    def of(self, move: PlannedMove) -> list[StockRow]:
        return [x for x in self.stock.get(move.from_bin, ()) if x.sku == move.sku]


def advance_moves(
    site: str,
    moves: Collection[OpenMove],
    shelving: BinContents,
    options: SlottingOptions,
    now: datetime,
) -> Iterator[MovesReleased | MovesWithdrawn]:
    groups: dict[tuple[str, int], dict[int, list[OpenMove]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for move in moves:
        groups[move.proposal_id, move.group][move.chain].append(move)
    timeout, ready, out = timedelta(minutes=options.move_timeout_minutes), list[list[OpenMove]](), 0
    for (proposal_id, group), chains in groups.items():
        taken = {m.move.to_bin for m in moves if m.released_at and m.proposal_id != proposal_id}
        released = [m for chain in chains.values() for m in chain if m.released_at]
        waiting = [chain for chain in chains.values() if not chain[0].released_at]
        overdue = [m for m in released if m.released_at and m.released_at + timeout <= now]
        faults = (_fault([m.move for m in chain], shelving, taken, options) for chain in waiting)
        reason = (
            "the WMS did not report the moves in time"
            if overdue
            else next(filter(None, faults), None)
        )
        out += len(released) - len(overdue)
        if reason:
            ids = [m.move.move_id for chain in (overdue, *waiting) for m in chain]
            yield MovesWithdrawn(
                site=site, proposal_id=proposal_id, group=group, move_ids=ids, reason=reason
            )
        else:
            ready += (chain for chain in waiting if chain[0].state == "approved")
    for chain in sorted(ready, key=lambda chain: chain[0].chain):
        if out and out + len(chain) > options.moves_at_once:
            return
        if not any(stocked.is_listed for m in chain for stocked in shelving.of(m.move)):
            out += len(chain)
            yield MovesReleased(
                site=site,
                proposal_id=chain[0].proposal_id,
                group=chain[0].group,
                moves=[_as_released(m.move, shelving) for m in chain],
                expires_at=now + timeout,
            )


def _fault(
    chain: list[PlannedMove], shelving: BinContents, taken: set[str], options: SlottingOptions
) -> str | None:
    leaving = {(move.from_bin, move.sku) for move in chain}
    for move in chain:
        sku, target = shelving.skus.get(move.sku), shelving.bins[move.to_bin]
        quantity = sum(stocked.quantity for stocked in shelving.of(move))
        there = shelving.stock.get(move.to_bin, ())
        staying = [x for x in there if x.quantity > 0 and (move.to_bin, x.sku) not in leaving]
        load = [(shelving.skus.get(x.sku), x.quantity) for x in (*staying, *shelving.of(move))]
        is_measured = target.max_volume_l and all(known and known.volume_l for known, _ in load)
        if quantity <= 0:
            return f"bin {move.from_bin} no longer holds {move.sku}"
        if staying and not (options.method in SHARING and is_measured):
            return f"bin {move.to_bin} now holds {staying[0].sku}"
        if move.to_bin in taken or move.to_bin in shelving.promised:
            return f"bin {move.to_bin} is promised to other goods"
        lots = ["", *(stocked.lot for stocked in shelving.of(move) if stocked.quantity > 0)]
        for name in move.from_bin, move.to_bin:
            if name in shelving.cut_off:
                return f"bin {name} is cut off by a blocked aisle"
            if shelving.bins[name].pinned or not shelving.bins[name].pickable:
                return f"bin {name} is now pinned, or not pickable"
            for lot in lots:
                if block := shelving.rules.block_on(move.sku, BinLot(name, lot)):
                    return block
        if sku and (sku.pinned or sku.storage_class != target.storage_class):
            return f"{move.sku} is now pinned, or of another class than bin {move.to_bin}"
        volume_l = sum(known.volume_l * units for known, units in load if known)
        weight_kg = sum(known.weight_kg * units for known, units in load if known)
        if volume_l > (target.max_volume_l or volume_l) or weight_kg > (
            target.max_weight_kg or weight_kg
        ):
            return f"{move.sku} no longer fits bin {move.to_bin}"
    return None


def _as_released(move: PlannedMove, shelving: BinContents) -> ReleasedMove:
    lots = [
        LotQuantity(lot=x.lot, quantity=x.quantity) for x in shelving.of(move) if x.quantity > 0
    ]
    return ReleasedMove(**dict(move) | {"quantity": sum(lot.quantity for lot in lots)}, lots=lots)
