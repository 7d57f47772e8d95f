"""Have slotting moves and replenishments carried out in the WMS, and follow them to their end."""

from collections.abc import Collection, Iterator
from functools import partial

from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.model import Place, Relocation, RelocationState
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.records import MoveRecord
from pickwave.connectors.wms.sync.stock import StockLevels
from pickwave.connectors.wms.sync.write import Write
from pickwave.domain.outgoing import ReplenishmentRequested
from pickwave.domain.slotting import LotQuantity, MoveDone, MoveRefused, MovesReleased


def add_slotting_moves(journal: Journal, released: MovesReleased) -> None:
    """Open a record for each move of a chain."""
    for number, move in enumerate(released.moves, 1):
        note = f"Slotting: move {number} of {len(released.moves)} in group {released.group}."
        if move.displaces:
            note += f" First take out what is in {move.to_bin}, which is the next move."
        lots = [
            LotQuantity(lot=lot.lot, quantity=lot.quantity, container=lot.container)
            for lot in move.lots
        ]
        relocation = Relocation(
            move.move_id, move.sku, move.owner or "", move.from_bin, move.to_bin, lots, note
        )
        journal.put(move.move_id, MoveRecord(relocation=relocation, is_slotting=True))


def add_replenishment(journal: Journal, asked: ReplenishmentRequested) -> None:
    """Open a record for a replenishment. A reminder changes only one that is not yet written."""
    known = journal.find(MoveRecord, [asked.request_id]).get(asked.request_id)
    if known and known.is_written:
        return
    lots = [LotQuantity(lot=asked.lot, quantity=asked.quantity, container=asked.container)]
    relocation = Relocation(
        asked.request_id,
        asked.sku,
        asked.owner or "",
        asked.from_bin,
        asked.to_bin,
        lots,
        "Replenishment: orders are waiting for this.",
        asked.needed_by,
    )
    journal.put(asked.request_id, MoveRecord(relocation=relocation, is_slotting=False))


def withdraw(journal: Journal, move_ids: Collection[str]) -> None:
    """Note that these moves are to be cancelled in the WMS."""
    for move_id in move_ids:
        if record := journal.open(MoveRecord).get(move_id):
            update = {"is_withdrawn": True, "is_written": False}
            journal.put(move_id, record.model_copy(update=update))


def writes(adapter: Adapter, journal: Journal) -> Iterator[Write]:
    """Yield the creations and cancellations that the WMS has yet to get."""

    def run(record: MoveRecord) -> None:
        if record.is_withdrawn:
            adapter.cancel_relocation(record.relocation.id)
        else:
            adapter.put_relocation(record.relocation)
        journal.put(record.relocation.id, record.model_copy(update={"is_written": True}))

    for move_id, record in journal.open(MoveRecord).items():
        if not record.is_written:
            move = record.relocation
            verb = "cancel" if record.is_withdrawn else "create"
            what = f"{verb} the move of {move.sku} from {move.from_bin} to {move.to_bin}"
            yield Write(f"{what} ({move_id})", record, partial(run, record))


def follow(adapter: Adapter, journal: Journal, levels: StockLevels, wms: str) -> None:
    """Report the moves that have been done, cancelled or deleted in the WMS."""
    written = {key: record for key, record in journal.open(MoveRecord).items() if record.is_written}
    if not written:
        return
    states = adapter.read_relocations(list(written))
    for move_id, record in written.items():
        state = states.get(move_id, RelocationState("cancelled", {}))
        if state.state == "open":
            continue
        if record.is_slotting and state.moved:
            _report_done(journal, levels, record.relocation, state)
        elif record.is_slotting and not record.is_withdrawn:
            reason = f"Its transfer was cancelled in {wms}."
            journal.send(MoveRefused(site=journal.site, move_id=move_id, reason=reason))
        levels.doubt([record.relocation.sku])
        journal.put(move_id, record.model_copy(update={"is_closed": True}))
    journal.commit()


def _report_done(
    journal: Journal, levels: StockLevels, move: Relocation, state: RelocationState
) -> None:
    moved = {place: quantity for place, quantity in state.moved.items() if place.sku == move.sku}
    lots = [
        LotQuantity(lot=place.lot, quantity=quantity, container=place.container)
        for place, quantity in moved.items()
    ]
    journal.send(MoveDone(site=journal.site, move_id=move.id, lots=lots))
    # That event moves the stock in pickwave, although levels may have shown the move already.
    levels.send_again(
        Place(move.sku, bin_, lot.lot, container, move.owner)
        for bin_ in (move.from_bin, move.to_bin)
        for lot in (*lots, *move.lots)
        for container in {lot.container or "", ""}
    )
