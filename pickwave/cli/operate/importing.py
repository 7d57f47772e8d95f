"""`pickwave import`: turn users' files into events, which go through the inbox like any others."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa
import typer
from pydantic_core import to_json

from pickwave import migrations
from pickwave.cli.common.tables import (
    SiteTables,
    describe_floor,
    input_files,
    read_asking,
    show,
    spots_of,
    unreadable_bin_codes,
)
from pickwave.cli.common.terminal import step
from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.files import master_data
from pickwave.connectors.files.master_data import Fields
from pickwave.connectors.files.options import KINDS, ORDER_KINDS, FileOptions
from pickwave.connectors.files.order_log import LoggedLine
from pickwave.connectors.files.reading import Reading, read_tables, require_quantities, rows_of
from pickwave.connectors.floors.aisles import BinPosition, FloorPlan
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.envelope import RawRecord
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import Bin
from pickwave.domain.values import utc_now
from pickwave.service import database, settings
from pickwave.simulation.floor_doubts import GuessedFloor, guess_floor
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
    """What is to be imported, besides the tables in the options. Any part may be left out."""

    tables: Sequence[Path]
    """Files and folders of any kind of table."""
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
    if not any(files) and not input_files([], file_options):
        raise PickwaveError(
            "Give files, or at least one of --floor, --locations, --skus, --stock and --orders."
        )
    config = settings.load(config_path)
    with database.opened(config.database, as_guest=True) as engine:
        migrations.upgrade(engine)
        reader = _EventReader(engine, site, config)
        # Everything is read first, so that a file which cannot be read leaves nothing half loaded.
        tables = read_asking(partial(reader.read, files), file_options)
        show(tables.notes, tables.doubts)
        events = list(reader.events(tables, files.cart))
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
        reading = tables.reading
        skipped = reading.left_out + sum(sheet.skipped_rows() for sheet in reading.sheets())
        print(json.dumps(totals | {"skipped_rows": skipped}))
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

    def __init__(self, engine: sa.Engine, site: str, config: settings.Settings) -> None:
        self._now = utc_now()
        self._timezone = config.planner_of(site).zone
        with engine.connect() as connection:
            self._floor_version = ConsoleQueries(connection, site).floor_version()
            stored = SiteReader(connection, site)
            self._stored_layout = stored.layout()
            self._stored_bins = stored.bins(None)
            self._stored_skus = stored.skus(None)
            self._stored_carts = stored.carts([_CART])

    def read(self, files: ImportFiles, options: FileOptions) -> SiteTables:
        """Read the tables, and make the floor of their locations and of `--floor`."""
        kinds = KINDS if files.tables else ORDER_KINDS
        reading = read_tables([*files.tables, *files.orders], options, kinds, bool(files.orders))
        if files.tables and not reading.sheets():
            raise PickwaveError(f"{files.tables[0]}: has no table that is recognised; see --table")
        require_quantities(reading)
        notes = [*reading.notes(), *on_several_dates(reading.lines)]
        if options.floor and (unknown := master_data.unknown_in_floor(options.floor)):
            notes.append(f"{options.floor}: Not used: {', '.join(unknown)}.")
        if not reading.locations and not options.floor:
            return SiteTables(reading, None, notes, reading.doubts)
        floor = self._floor(reading, options)
        if floor.plan.layout == self._stored_layout:
            return SiteTables(reading, floor.plan, notes, reading.doubts)
        notes += describe_floor(floor.plan)
        return SiteTables(reading, floor.plan, notes, [*reading.doubts, *floor.doubts])

    def events(self, tables: SiteTables, cart: Mapping[str, float]) -> Iterator[_ImportedEvent]:
        """Yield the events for what was read."""
        if tables.plan:
            yield from self._floor_and_bins(tables.plan, tables.bin_fields())
        if cart:
            yield self._cart(cart)
        yield from self._skus(rows_of(tables.reading.skus))
        yield from self._stock_levels(rows_of(tables.reading.stock))
        yield from self._past_orders(tables.reading.lines)

    def _cart(self, given: Mapping[str, float]) -> _ImportedEvent:
        cart = dict(self._stored_carts.get(_CART, ())) | {"cart": _CART, **given}
        if "max_orders" not in cart:
            raise PickwaveError(f"The site has no cart {_CART} yet, so give --cart-orders too.")
        return _ImportedEvent("cart.defined", cart, self._now)

    def _skus(self, rows: Sequence[Fields]) -> Iterator[_ImportedEvent]:
        for row in rows:
            stored = dict(self._stored_skus.get(row["sku"], ()))
            yield _ImportedEvent("sku.defined", stored | row, self._now)

    def _stock_levels(self, rows: Sequence[Fields]) -> Iterator[_ImportedEvent]:
        # Two rows for the same stock are two pallets. Their quantities are added, and since
        # pickwave cannot tell them apart, the earlier of their dates applies to both.
        levels: dict[object, dict[str, Any]] = {}
        for row in rows:
            level = levels.setdefault(_STOCK_KEY(row), row)
            if level is row:
                continue
            if not level["quantity"]:
                level |= row  # the dates of an empty pallet say nothing of the goods
            elif row["quantity"]:
                level["quantity"] += row["quantity"]
                for name in row.keys() & {"expires_on", "received_on"}:
                    level[name] = min(row[name], level.get(name) or row[name])
        for level in levels.values():
            yield _ImportedEvent("stock.level", level, self._now)

    def _past_orders(self, rows: Sequence[LoggedLine]) -> Iterator[_ImportedEvent]:
        for order_id, lines in orders_of(rows).items():
            order = {
                "order_id": order_id,
                "lines": [{"sku": line.sku, "quantity": line.quantity} for line in lines],
            }
            placed_at = lines[0].at.replace(tzinfo=self._timezone) if lines[0].at else self._now
            yield _ImportedEvent("order.archived", order, placed_at)

    def _floor(self, reading: Reading, options: FileOptions) -> GuessedFloor:
        """Return the floor of the locations and of `--floor`. Raise if a bin is out of reach."""
        hints = FloorHints.of(options, reading.coordinate_unit_m())
        name = reading.locations[0].name if reading.locations else options.floor
        spots = spots_of(reading)
        if self._stored_layout and not hints.floor and not self._gives_stored_layout(spots, hints):
            hints = hints._replace(floor=self._stored_floor(spots))
        floor = guess_floor(spots, hints)
        plan = floor.plan
        if plan.is_made_up:
            raise unreadable_bin_codes(name, example=min(spots))
        faults = list(check(plan.layout, plan.bins.values()).faults.values())
        if faults:
            raise PickwaveError(
                f"{name}: {faults[0]}. Bins that cannot be "
                f"reached: {len(faults):,}. Nothing was loaded."
            )
        return floor

    def _floor_and_bins(
        self, plan: FloorPlan, other_columns: Mapping[str, Fields]
    ) -> Iterator[_ImportedEvent]:
        """Yield the floor, if it has changed, and its bins."""
        if plan.layout != self._stored_layout:
            floor = {"layout": plan.layout, "version": self._floor_version}
            yield _ImportedEvent("floor.defined", floor, self._now)
        for name, bin_ in plan.bins.items():
            stored = dict(self._stored_bins.get(name, ()))
            fields = stored | dict(bin_) | other_columns.get(name, {})
            yield _ImportedEvent("bin.defined", fields, self._now)

    def _gives_stored_layout(self, spots: Mapping[str, BinPosition], hints: FloorHints) -> bool:
        """Return whether the site's layout was built from these very coordinates.

        If so, they must be read as they were then, which may be with x and y swapped.
        """
        if not any(spot.point for spot in spots.values()):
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
