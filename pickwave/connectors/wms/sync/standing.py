"""Compare one transfer with what pickwave has of it, and tell pickwave what is new."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from pydantic import ValidationError

from pickwave.connectors.wms.model import ZERO, Quantities, Transfer, add_up, by_sku
from pickwave.connectors.wms.sync import membership, orders, picks, reports
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.picks import Picks, Totals
from pickwave.connectors.wms.sync.records import TransferRecord
from pickwave.connectors.wms.sync.site_data import SiteDefinitions
from pickwave.connectors.wms.sync.tours import Tours
from pickwave.domain.errors import describe_errors
from pickwave.domain.values import format_quantity
from pickwave.planner.options import PlannerOptions
from pickwave.planner.state.snapshot import LiveList


class Standing(NamedTuple):
    """How an open transfer stands, from which follows what has to be written to the WMS."""

    transfer: Transfer
    lists: Mapping[str, LiveList]
    """Every list that the order has been on."""
    unbooked: Picks
    """The picks of each line that the WMS does not yet have right."""
    totals: Totals
    """The transfer's totals once those are booked."""
    is_set_aside: bool
    is_stray: bool
    is_picked: bool
    """Whether something is picked, and pickwave has nothing more to pick for it."""
    may_validate: bool

    @property
    def is_on_a_live_list(self) -> bool:
        """Whether a picker may still change its picks."""
        return any(not live.state.closed_at for live in self.lists.values())


@dataclass(frozen=True)
class Comparer:
    """Compares transfers, and adds the resulting events and records to the journal."""

    journal: Journal
    wms: str
    planner: PlannerOptions
    definitions: SiteDefinitions
    tours: Tours

    def compare(
        self,
        order_id: str,
        transfer: Transfer,
        record: TransferRecord,
        lists: Mapping[str, LiveList],
    ) -> Standing | None:
        """Bring the order up to date, and return the transfer's standing if it is open."""
        stored = record
        record, ours = self._agree(order_id, transfer, record, lists)
        standing = None
        if transfer.is_open:
            standing, record = self._open(order_id, transfer, record, lists, ours)
        else:
            record = self._closed(order_id, transfer, record, lists, ours)
        if transfer.state == "waiting" and not lists:
            # Nothing depends on it, so it need not be followed until it is ready again.
            standing, record = None, record.model_copy(update={"is_closed": True})
        if record != stored or not record.is_closed:
            self.journal.put(order_id, record)
        return standing

    def _agree(
        self,
        order_id: str,
        transfer: Transfer,
        record: TransferRecord,
        lists: Mapping[str, LiveList],
    ) -> tuple[TransferRecord, Picks]:
        """Take in what has been picked in the WMS, and return pickwave's picks after that."""
        ours = picks.picks_of(order_id, lists.values())
        record = picks.settle_booking(record, transfer)
        comparable = ours
        if transfer.state == "done" and transfer.done_at:
            comparable = picks.in_time(
                order_id, lists.values(), ours, record.ours, transfer.done_at
            )
        agreed, new_picks = picks.merge(record, transfer, comparable)
        update: dict[str, object] = {"theirs": transfer.picked}
        if transfer.state == "done" and (assumed := picks.changes(agreed, record.ours)):
            update["assumed_skus"] = sorted(by_sku(_joined(assumed)))
        reportable = [live for live in lists.values() if reports.takes_reports(live, transfer)]
        if reported := reports.report_picks(self.journal, order_id, new_picks, reportable):
            ours = picks.picks_of(order_id, lists.values())
            agreed |= {line_id: ours.get(line_id, {}) for line_id in reported}
        if agreed != record.ours:
            update |= {"ours": agreed, "booking": None}
        return record.model_copy(update=update), ours

    def _open(
        self,
        order_id: str,
        transfer: Transfer,
        record: TransferRecord,
        lists: Mapping[str, LiveList],
        ours: Picks,
    ) -> tuple[Standing, TransferRecord]:
        changes = picks.changes(ours, record.ours)
        totals = picks.after_booking(
            transfer, changes, picks.listed_places(order_id, lists.values())
        )
        record, set_aside = membership.follow(self.journal, transfer, record, lists)
        left = picks.still_wanted(totals, transfer.demand)
        if transfer.state != "ready":
            to_pick = {}
        elif self.planner.mode == "shadow" and not lists:
            # The WMS's own tour is measured whole, so pickwave must plan all of it too.
            to_pick = add_up([*totals.picked.items(), *left.items()])
        else:
            to_pick = {} if set_aside else membership.unless_shown(order_id, transfer, lists, left)

        lines = [line for _, line in picks.lines_of(order_id, lists.values())]
        found_short = {picks.reserved_place_of(line) for line in lines if line.short}
        is_picked = bool(totals.picked) and left.keys() <= found_short
        is_live = any(not live.state.closed_at for live in lists.values())
        may_validate = is_picked and record.has_booked and not (is_live or set_aside or changes)
        problem = self._why_left_for_a_person(transfer) if may_validate else None

        record = record.model_copy(update={"problem": problem, "is_closed": False})
        record = self._send(order_id, transfer, record, to_pick, ours, lists, transfer.demand)
        unbooked = {line_id: ours.get(line_id, {}) for line_id in changes}
        may_validate = may_validate and problem is None
        return Standing(
            transfer, lists, unbooked, totals, set_aside, record.is_stray, is_picked, may_validate
        ), record

    def _closed(
        self,
        order_id: str,
        transfer: Transfer,
        record: TransferRecord,
        lists: Mapping[str, LiveList],
        ours: Picks,
    ) -> TransferRecord:
        """End the order. Whatever pickwave has picked beyond what went out is to be put back."""
        went_out = transfer.picked if transfer.state == "done" else {}
        booked = picks.smaller(ours, record.ours)
        is_live = any(not live.state.closed_at for live in lists.values())
        problem = None if is_live else self._left_in_totes(transfer, ours, booked, went_out)
        if record.assumed_skus:
            skus = ", ".join(record.assumed_skus)
            doubt = (
                f"{transfer.name} was validated in {self.wms} before these were booked from a "
                f"handheld, so check that they were not picked twice: {skus}."
            )
            problem = f"{problem} {doubt}" if problem else doubt
        was_closed = record.is_closed
        record = record.model_copy(update={"problem": problem, "is_closed": True, "booking": None})
        if any(booked.values()) or not went_out:
            return self._send(order_id, transfer, record, {}, booked, lists, by_sku(went_out))
        # The WMS has picked it all by itself.
        if not was_closed:
            batch = transfer.batch or record.batch
            self.tours.add(order_id, went_out, None if batch in lists else batch)
        if self.planner.mode == "shadow" and record.order:
            return record
        return self._send(order_id, transfer, record, went_out, {}, lists, {})

    def _send(
        self,
        order_id: str,
        transfer: Transfer,
        record: TransferRecord,
        to_pick: Quantities,
        ours: Picks,
        lists: Mapping[str, LiveList],
        demand: Mapping[str, Decimal],
    ) -> TransferRecord:
        places = picks.listed_places(order_id, lists.values())
        lines = orders.wanted_lines(to_pick, ours, places, demand)
        site, zone = self.journal.site, self.planner.zone
        try:
            order = orders.order_of(
                site, order_id, transfer, lines, zone, self.definitions.is_reserve
            )
        except ValidationError as invalid:
            order = None
            cause = describe_errors(invalid.errors(), "the order")
            problem = f"{transfer.name} cannot be planned, so pick it in {self.wms}: {cause}"
            record = record.model_copy(update={"problem": problem})
        return orders.send_if_changed(self.journal, order_id, order, record)

    def _why_left_for_a_person(self, transfer: Transfer) -> str | None:
        picked = by_sku(transfer.picked)
        for sku in sorted(picked.keys() | transfer.demand.keys()):
            demand = transfer.demand.get(sku, ZERO)
            if picked[sku] > demand or (picked[sku] < demand and transfer.ships_whole):
                return (
                    f"{transfer.name} is left for a person to validate in {self.wms}: "
                    f"{format_quantity(picked[sku])} of {sku} are picked, and it asks for "
                    f"{format_quantity(demand)}."
                )
        return None

    def _left_in_totes(
        self, transfer: Transfer, ours: Picks, booked: Picks, went_out: Quantities
    ) -> str | None:
        """Say what was picked for a closed transfer and has not gone out with it, if anything."""
        taken, agreed, gone = by_sku(_joined(ours)), by_sku(_joined(booked)), by_sku(went_out)
        extra = {sku: taken[sku] - min(agreed[sku], gone[sku]) for sku in sorted(taken)}
        goods = [f"{format_quantity(n)} of {sku}" for sku, n in extra.items() if n > 0]
        if not goods:
            return None
        return (
            f"{transfer.name} is {transfer.state} in {self.wms} without these picks, "
            f"which must go back into stock: {', '.join(goods)}."
        )


def _joined(by_line: Picks) -> Quantities:
    return add_up(entry for quantities in by_line.values() for entry in quantities.items())
