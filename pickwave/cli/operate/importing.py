"""`pickwave import`: files become events, and go through the inbox like any others."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa
from pydantic_core import to_json

from pickwave import migrations
from pickwave.cli.common.tables import Source, lines_of, order_logs
from pickwave.cli.common.terminal import step
from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.files import master_data
from pickwave.connectors.files.rows import Sheet
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.planning.reader import SiteReader
from pickwave.db.queries.console import ConsoleQueries
from pickwave.domain.envelope import RawRecord
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import Bin
from pickwave.domain.values import utc_now
from pickwave.service import database, settings
from pickwave.simulation.floor_plans import Hints, Spot, plan_floor
from pickwave.simulation.from_log import on_several_dates, orders_of
from pickwave.web.checking import check

_SOURCE = "pickwave/import"
_BATCH = 2000
_LARGEST_EVENT = 32 << 20

Fact = tuple[str, dict[str, Any], datetime]  # a type, its data less the site, and its time


class Files(NamedTuple):
    locations: Path | None
    skus: Path | None
    stock: Path | None
    orders: Sequence[Path]
    cart_orders: int | None


def run(config: Path | None, site: str, files: Files, source: Source, as_json: bool) -> None:
    if not any((*files, source.floor)):
        raise PickwaveError(
            "Give at least one of --floor, --locations, --skus, --stock and --orders."
        )
    chosen = settings.load(config)
    with database.opened(chosen.database, as_guest=True) as engine:
        migrations.upgrade(engine)
        reading = _Reading(engine, site, source, chosen)
        # All is read first, so that a file which cannot be read leaves nothing half loaded.
        facts = list(reading.facts(files))
        counts = Counter(kind for kind, _, _ in facts)
        inbox, decoder = Inbox(engine, utc_now, chosen.limits.future_s), Decoder(_LARGEST_EVENT)
        events, accepted, reasons = (_event(site, *fact) for fact in facts), 0, list[str]()
        with step(f"Loading {len(facts):,} events"):
            while batch := list(islice(events, _BATCH)):
                receipt = inbox.accept(
                    [decoder.decode(RawRecord("import", body)) for body in batch]
                )
                accepted, reasons = (
                    accepted + receipt.accepted,
                    [*reasons, *receipt.rejected.values()],
                )
    print(f"Site {site}: {', '.join(f'{n:,} {kind}' for kind, n in counts.items())}.")
    if reasons:
        print(f"Rejected, and kept as dead letters: {len(reasons):,}, such as {reasons[0]}")
    if as_json:
        print(
            json.dumps(
                {"accepted": accepted, "rejected": len(reasons), "skipped_rows": reading.skipped}
            )
        )
    if reasons:
        raise SystemExit(1)


class _Reading:
    def __init__(
        self, engine: sa.Engine, site: str, source: Source, chosen: settings.Settings
    ) -> None:
        self.skipped = 0
        self._source, self._now, self._zone = source, utc_now(), chosen.planner_of(site).zone
        self._how = source.reading()
        with engine.connect() as connection:
            reader, self._floor_version = (
                SiteReader(connection, site),
                ConsoleQueries(connection, site).floor_version(),
            )
            self._layout, self._bins, self._skus = (
                reader.layout(),
                reader.bins(None),
                reader.skus(None),
            )

    def facts(self, files: Files) -> Iterator[Fact]:
        yield from self._floor(files.locations)
        if files.cart_orders:
            yield "cart.defined", {"cart": "trolley", "max_orders": files.cart_orders}, self._now
        for sku in self._lines(master_data.read_skus(files.skus, self._how)) if files.skus else ():
            yield "sku.defined", dict(self._skus.get(sku["sku"], ())) | sku, self._now
        levels: dict[object, dict[str, Any]] = {}
        for row in (
            self._lines(master_data.read_stock(files.stock, self._how)) if files.stock else ()
        ):
            # Two rows for one bin are two pallets in it.
            level = levels.setdefault(
                (row["sku"], row["bin"], row["lot"]), row | {"quantity": Decimal(0)}
            )
            level["quantity"] += row["quantity"]
        yield from (("stock.level", level, self._now) for level in levels.values())
        if files.orders:
            logged = self._lines(order_logs(files.orders, self._source))
            for note in on_several_dates(logged):
                print(f"  {note}")
            for order_id, lines in orders_of(logged).items():
                content = [{"sku": line.sku, "quantity": line.quantity} for line in lines]
                at = lines[0].at.replace(tzinfo=self._zone) if lines[0].at else self._now
                yield "order.archived", {"order_id": order_id, "lines": content}, at

    def _floor(self, path: Path | None) -> Iterator[Fact]:
        hints = self._source.hints()
        locations = self._lines(master_data.read_locations(path, self._how)) if path else []
        if not locations and not hints.floor:
            return
        spots = {x.bin: Spot(x.aisle, x.point) for x in locations}
        if self._layout and not hints.floor and not self._was_made_from(spots, hints):
            hints = hints._replace(floor=self._own_floor(spots))
        plan = plan_floor(spots, hints)
        if plan.is_made_up:
            raise PickwaveError(
                f"{path}: codes such as {min(spots)} show no aisle and bay. "
                "Add x and y columns, or give --bin-pattern or --floor."
            )
        if faults := check(plan.layout, plan.bins.values()).faults:
            raise PickwaveError(
                f"{path or self._source.floor}: {next(iter(faults.values()))}. Bins that cannot be "
                f"reached: {len(faults):,}. Nothing was loaded."
            )
        if plan.layout != self._layout:
            print(plan.note)
            yield (
                "floor.defined",
                {"layout": plan.layout, "version": self._floor_version},
                self._now,
            )
        fields = {x.bin: x.fields for x in locations}
        for name, place in plan.bins.items():
            known = dict(self._bins.get(name, ()))
            yield "bin.defined", known | dict(place) | fields.get(name, {}), self._now

    def _was_made_from(self, spots: Mapping[str, Spot], hints: Hints) -> bool:
        """Then the coordinates are read as they were before, which may be with x for y."""
        with suppress(PickwaveError):
            has_points = all(spot.point for spot in spots.values())
            return has_points and plan_floor(spots, hints).layout == self._layout
        return False

    def _own_floor(self, spots: Mapping[str, Spot]) -> master_data.FloorFile:
        """The site's floor stays, and so does the place of a bin whose row gives none."""
        assert self._layout is not None
        staying = [name for name, spot in spots.items() if not spot.point]
        if new := [name for name in staying if name not in self._bins]:
            raise PickwaveError(
                f"The site has a floor, so the new bin {new[0]} needs x and y, or --floor."
            )
        bins = [Bin(**dict(self._bins[name])) for name in staying]
        return master_data.FloorFile(layout=self._layout, bins=bins)

    def _lines(self, sheets: Sequence[Sheet[Any]]) -> list[Any]:
        self.skipped += sum(len(numbers) for sheet in sheets for numbers in sheet.skipped.values())
        return lines_of(sheets)


def _event(site: str, kind: str, data: dict[str, Any], at: datetime) -> bytes:
    content = {"type": f"pickwave.{kind}", "time": at, "data": data | {"site": site}}
    name = hashlib.sha256(to_json(content)).hexdigest()[:32]
    return to_json({"specversion": "1.0", "source": _SOURCE, "id": name} | content)
