"""`pickwave import`: turn users' files into events, which go through the inbox like any others."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa
import typer
from pydantic_core import to_json

from pickwave import migrations
from pickwave.cli.common.tables import FileOptions, describe_and_join, unreadable_bin_codes
from pickwave.cli.common.terminal import step
from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.files import master_data
from pickwave.connectors.files.rows import Sheet
from pickwave.connectors.floors.aisles import BinPosition
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.envelope import RawRecord
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import Bin
from pickwave.domain.values import utc_now
from pickwave.service import database, settings
from pickwave.simulation.floor_plans import FloorHints, plan_floor
from pickwave.simulation.from_log import on_several_dates, orders_of
from pickwave.web.checking import check

_EVENT_SOURCE = "pickwave/import"
_CART = "trolley"
# Each of these has its own level.
_STOCK_KEY = itemgetter("sku", "bin", "lot", "owner", "container")
# Events in one transaction. More load faster, but lock the site against a live planner for longer.
_BATCH_SIZE = 2000
# A whole floor is one event, so this is generous: as much as the HTTP API takes in one request.
_MAX_EVENT_BYTES = 32 << 20
# An event's id is this much of its SHA-256. With 128 bits, two events never share an id by chance.
_ID_HEX_DIGITS = 32


class ImportFiles(NamedTuple):
    """What is to be imported. Any part may be left out."""

    locations: Path | None
    skus: Path | None
    stock: Path | None
    orders: Sequence[Path]
    cart: Mapping[str, float]
    """Fields of `cart.defined`. If there are any, the type of cart `trolley` is defined too."""


class _ImportedEvent(NamedTuple):
    """An event that was read from a file, before it has a site and an envelope."""

    type: str
    data: dict[str, Any]
    time: datetime

    def encode(self, site: str) -> bytes:
        """Return it as a CloudEvent. The id is a hash, so an identical event counts as a repeat."""
        content = {
            "type": f"pickwave.{self.type}",
            "time": self.time,
            "data": self.data | {"site": site},
        }
        event_id = hashlib.sha256(to_json(content)).hexdigest()[:_ID_HEX_DIGITS]
        return to_json({"specversion": "1.0", "source": _EVENT_SOURCE, "id": event_id} | content)


def run(
    config_path: Path | None,
    site: str,
    files: ImportFiles,
    file_options: FileOptions,
    as_json: bool,
) -> None:
    """Load the files into a site, and print what was loaded. Exit with 1 if any is rejected."""
    if not any(files) and not file_options.floor:
        raise PickwaveError(
            "Give at least one of --floor, --locations, --skus, --stock and --orders."
        )
    config = settings.load(config_path)
    with database.opened(config.database, as_guest=True) as engine:
        migrations.upgrade(engine)
        reader = _EventReader(engine, site, file_options, config)
        # Everything is read first, so that a file which cannot be read leaves nothing half loaded.
        events = list(reader.read(files))
        with step(f"Loading {len(events):,} events"):
            accepted, rejections = _load(
                Inbox(engine, utc_now, config.limits.future_s), site, events
            )

    counts = Counter(event.type for event in events)
    print(f"Site {site}: {', '.join(f'{count:,} {kind}' for kind, count in counts.items())}.")
    if rejections:
        print(f"Rejected, and kept as dead letters: {len(rejections):,}, such as {rejections[0]}")
    if as_json:
        totals = {"accepted": accepted, "rejected": len(rejections)}
        print(json.dumps(totals | {"skipped_rows": reader.skipped_rows}))
    if rejections:
        raise typer.Exit(1)


def _load(inbox: Inbox, site: str, events: Sequence[_ImportedEvent]) -> tuple[int, list[str]]:
    """Deliver the events. Return how many were accepted, and the reason for each rejection."""
    decoder = Decoder(_MAX_EVENT_BYTES)
    accepted = 0
    rejections: list[str] = []
    for start in range(0, len(events), _BATCH_SIZE):
        batch = events[start : start + _BATCH_SIZE]
        records = [RawRecord("import", event.encode(site)) for event in batch]
        receipt = inbox.accept([decoder.decode(record) for record in records])
        accepted += receipt.accepted
        rejections += receipt.rejected.values()
    return accepted, rejections


class _EventReader:
    """Reads files as events for one site.

    A bin, SKU or cart that the site already has keeps every field that is not given.
    """

    def __init__(
        self, engine: sa.Engine, site: str, file_options: FileOptions, config: settings.Settings
    ) -> None:
        self.skipped_rows = 0
        self._file_options = file_options
        self._table_options = file_options.for_master_data()
        self._now = utc_now()
        self._timezone = config.planner_of(site).zone
        with engine.connect() as connection:
            self._floor_version = ConsoleQueries(connection, site).floor_version()
            stored = SiteReader(connection, site)
            self._stored_layout = stored.layout()
            self._stored_bins = stored.bins(None)
            self._stored_skus = stored.skus(None)
            self._stored_carts = stored.carts([_CART])

    def read(self, files: ImportFiles) -> Iterator[_ImportedEvent]:
        """Yield the events of all the files, printing how each file was understood."""
        yield from self._floor_and_bins(files.locations)
        if files.cart:
            yield self._cart(files.cart)
        if files.skus:
            yield from self._skus(files.skus)
        if files.stock:
            yield from self._stock_levels(files.stock)
        if files.orders:
            yield from self._past_orders(files.orders)

    def _cart(self, given: Mapping[str, float]) -> _ImportedEvent:
        cart = dict(self._stored_carts.get(_CART, ())) | {"cart": _CART, **given}
        if "max_orders" not in cart:
            raise PickwaveError(f"The site has no cart {_CART} yet, so give --cart-orders too.")
        return _ImportedEvent("cart.defined", cart, self._now)

    def _skus(self, path: Path) -> Iterator[_ImportedEvent]:
        for row in self._rows(master_data.read_skus(path, self._table_options)):
            stored = dict(self._stored_skus.get(row["sku"], ()))
            yield _ImportedEvent("sku.defined", stored | row, self._now)

    def _stock_levels(self, path: Path) -> Iterator[_ImportedEvent]:
        # Two rows for the same stock are two pallets. Their quantities are added, and since
        # pickwave cannot tell them apart, the earlier of their dates applies to both.
        levels: dict[object, dict[str, Any]] = {}
        for row in self._rows(master_data.read_stock(path, self._table_options)):
            level = levels.setdefault(_STOCK_KEY(row), row)
            if level is row:
                continue
            if not level["quantity"]:
                level |= row  # the dates of an empty pallet say nothing of the goods
            elif row["quantity"]:
                level["quantity"] += row["quantity"]
                for name in row.keys() & {"expires_on", "received_on"}:
                    level[name] = min(row[name], level.get(name, row[name]))
        for level in levels.values():
            yield _ImportedEvent("stock.level", level, self._now)

    def _past_orders(self, paths: Sequence[Path]) -> Iterator[_ImportedEvent]:
        rows = self._rows(self._file_options.without_master_data_columns().read_orders(paths))
        for note in on_several_dates(rows):
            print(f"  {note}")
        for order_id, lines in orders_of(rows).items():
            order = {
                "order_id": order_id,
                "lines": [{"sku": line.sku, "quantity": line.quantity} for line in lines],
            }
            placed_at = lines[0].at.replace(tzinfo=self._timezone) if lines[0].at else self._now
            yield _ImportedEvent("order.archived", order, placed_at)

    def _floor_and_bins(self, path: Path | None) -> Iterator[_ImportedEvent]:
        """Yield the floor, if it has changed, and the bins of `--locations` and `--floor`."""
        hints = self._file_options.floor_hints()
        floor_file = self._file_options.floor
        if floor_file and (unknown := master_data.unknown_in_floor(floor_file)):
            print(f"{floor_file}\n  Not used: {', '.join(unknown)}.")
        rows = self._rows(master_data.read_locations(path, self._table_options)) if path else []
        if not rows and not hints.floor:
            return

        spots = {row.bin: BinPosition(row.aisle, row.point) for row in rows}
        if self._stored_layout and not hints.floor and not self._gives_stored_layout(spots, hints):
            hints = hints._replace(floor=self._stored_floor(spots))
        plan = plan_floor(spots, hints)
        if plan.is_made_up:
            raise unreadable_bin_codes(path, example=min(spots))
        faults = list(check(plan.layout, plan.bins.values()).faults.values())
        if faults:
            raise PickwaveError(
                f"{path or floor_file}: {faults[0]}. Bins that cannot be "
                f"reached: {len(faults):,}. Nothing was loaded."
            )

        if plan.layout != self._stored_layout:
            print(plan.note)
            floor = {"layout": plan.layout, "version": self._floor_version}
            yield _ImportedEvent("floor.defined", floor, self._now)
        other_columns = {row.bin: row.fields for row in rows}
        for name, bin_ in plan.bins.items():
            stored = dict(self._stored_bins.get(name, ()))
            fields = stored | dict(bin_) | other_columns.get(name, {})
            yield _ImportedEvent("bin.defined", fields, self._now)

    def _gives_stored_layout(self, spots: Mapping[str, BinPosition], hints: FloorHints) -> bool:
        """Return whether the site's layout was built from these very coordinates.

        If so, they must be read as they were then, which may be with x and y swapped.
        """
        if not all(spot.point for spot in spots.values()):
            return False
        try:
            return plan_floor(spots, hints).layout == self._stored_layout
        except PickwaveError:
            return False

    def _stored_floor(self, spots: Mapping[str, BinPosition]) -> master_data.FloorFile:
        """Return the site's layout, and the stored position of each bin whose row gives none."""
        assert self._stored_layout is not None
        bins = []
        for name, spot in spots.items():
            if spot.point:
                continue
            if name not in self._stored_bins:
                raise PickwaveError(
                    f"The site has a floor, so the new bin {name} needs x and y, or --floor."
                )
            bins.append(Bin(**dict(self._stored_bins[name])))
        return master_data.FloorFile(layout=self._stored_layout, bins=bins)

    def _rows(self, sheets: Sequence[Sheet[Any]]) -> list[Any]:
        """Return the rows of the sheets, and count those that were skipped."""
        for sheet in sheets:
            self.skipped_rows += sum(len(numbers) for numbers in sheet.skipped.values())
        return describe_and_join(sheets)
