"""Reads all of a user's tables, and joins those about orders. Every command reads through here."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

from pickwave.connectors.files import joins, master_data
from pickwave.connectors.files.doubts import Doubt, Unclear
from pickwave.connectors.files.guesses import likely_headers
from pickwave.connectors.files.master_data import Fields, Location
from pickwave.connectors.files.options import KINDS, ORDER_KINDS, FileOptions, Kind
from pickwave.connectors.files.order_log import LoggedLine, OrderLog, read_logs
from pickwave.connectors.files.pick_lists import as_walks
from pickwave.connectors.files.rows import Sheet, describe, require_lines
from pickwave.connectors.files.statuses import never_picked
from pickwave.connectors.files.survey import missing_column, survey
from pickwave.connectors.files.table import Table, join_variants, load_table
from pickwave.domain.errors import PickwaveError

T = TypeVar("T")

# Orders of more lines than this, on average, suggest that the column holds something else.
_MOST_LINES_PER_ORDER = 100
# If a join leaves out more than this share of the lines, the tables may not belong together.
_MOST_LEFT_OUT_SHARE = 0.1


@dataclass
class Reading:
    """What a user's tables say."""

    logs: list[OrderLog] = field(default_factory=list)
    """The tables of orders, picks and order headers, each as it was read."""
    lines: list[LoggedLine] = field(default_factory=list)
    """The order lines of all of them together."""
    stock: list[Sheet[Fields]] = field(default_factory=list)
    locations: list[Sheet[Location]] = field(default_factory=list)
    skus: list[Sheet[Fields]] = field(default_factory=list)
    stock_places: list[Location] = field(default_factory=list)
    """The aisles, zones and coordinates that the stock tables give their bins."""
    home_bins: list[Sheet[Fields]] = field(default_factory=list)
    """The bins that the tables of SKUs give them, as if those were tables of stock."""
    remarks: list[str] = field(default_factory=list)
    """How the tables were joined."""
    doubts: list[Doubt] = field(default_factory=list)
    left_out: int = 0
    """The order lines that were read, and that a join left out."""

    def sheets(self) -> list[Sheet[Any]]:
        """Return every table that was read."""
        return [*self.logs, *self.locations, *self.skus, *self.stock]

    def coordinate_unit_m(self) -> float:
        """Return the unit that the headers give the coordinates, or else the metre."""
        units = [sheet.coordinate_unit_m for sheet in (*self.locations, *self.sheets())]
        return next(filter(None, units), 1)

    def skipped_rows(self) -> int:
        """Return how many rows of orders and picks are not among the `lines`."""
        return self.left_out + sum(log.skipped_rows() for log in self.logs)

    def notes(self) -> Iterator[str]:
        """Yield a few lines that tell the user how the tables were read."""
        for kind in KINDS:
            sheets = [sheet for sheet in self.sheets() if sheet.kind == kind]
            if not sheets:
                continue
            more = f" and {len(sheets) - 1} more" if len(sheets) > 1 else ""
            rows = sum(len(sheet.lines) for sheet in sheets)
            title = "SKUs" if kind == "skus" else kind.replace("-", " ").capitalize()
            yield f"{title}: {rows:,} rows of {Path(sheets[0].name).name}{more}."
            yield from describe(sheets)
        yield from self.remarks


def read_tables(
    paths: Sequence[Path], options: FileOptions, kinds: Sequence[Kind] = KINDS, orders: bool = True
) -> Reading:
    """Read the tables of these `kinds` in files and folders, and those that the options name.

    With `orders`, `paths` must hold an order log. Raise `Unclear` if an answer is needed.
    """
    found = survey(paths, options, kinds, orders)
    tables = [load_table(table.layout) for table in found.tables]
    join_variants(tables)
    reading = Reading(doubts=found.doubts)
    _read_orders(reading, [t for t in tables if t.layout.kind in ORDER_KINDS], options)
    if orders and paths and not reading.lines:
        raise PickwaveError(f"{paths[0]}: no table is left that holds orders; see --table")

    def read(kind: Kind, reader: Callable[[list[Table], FileOptions], list[T]]) -> list[T]:
        pairs = zip(tables, found.tables, strict=True)
        own = [(table, one.is_stated) for table, one in pairs if table.layout.kind == kind]
        stated = [table for table, is_stated in own if is_stated]
        if stated or not reading.lines:
            return reader(stated or [table for table, _ in own], options)
        # A table that was only found beside the orders must not keep those from being used.
        try:
            return reader([table for table, _ in own], options)
        except Unclear:
            raise
        except PickwaveError as error:
            reading.doubts.append(Doubt("table_kind", f"Not used: {str(error).rstrip('.')}."))
            return []

    reading.locations = read("locations", master_data.read_locations)
    reading.skus = read("skus", master_data.read_skus)
    reading.stock = read("stock", master_data.read_stock)
    if reading.lines and any(
        {"aisle", "zone", "x", "point"} & s.headers.keys() for s in reading.stock
    ):
        reading.stock_places = rows_of(read("stock", master_data.read_locations))
    if reading.lines and reading.skus and all("bin" in sheet.headers for sheet in reading.skus):
        reading.home_bins = read("skus", master_data.read_stock)
    reading.doubts += [doubt for sheet in reading.sheets() for doubt in sheet.doubts]
    return reading


def rows_of(sheets: Sequence[Sheet[T]]) -> list[T]:
    """Return the records of all the sheets as one list."""
    return [line for sheet in sheets for line in sheet.lines]


def require_quantities(reading: Reading) -> None:
    """Raise if a stock table only says where SKUs are kept, and not how many there are."""
    for sheet in reading.stock:
        if "quantity" not in sheet.headers:
            raise PickwaveError(
                f"{sheet.name}: found no header with a column for quantity (quantity, qty, on "
                f"hand, stock) among {', '.join(sheet.ignored) or 'no other columns'}; name one "
                "with --column quantity=HEADER"
            )


def _read_orders(reading: Reading, tables: list[Table], options: FileOptions) -> None:
    if not tables:
        return
    reading.logs = read_logs(tables, options)
    orders, picks, headers = ([t for t in tables if t.layout.kind == kind] for kind in ORDER_KINDS)
    logs_of = {kind: [log for log in reading.logs if log.kind == kind] for kind in ORDER_KINDS}
    if not orders:
        # Lists alone would be taken for orders, and a cart of several would flatter the saving.
        layout = (picks or headers)[0].layout
        raise missing_column(layout, "order" if picks else "sku")

    def take(joined: joins.Joined) -> None:
        reading.lines = joined.lines
        reading.remarks += joined.notes
        reading.left_out += joined.left_out

    require_lines(logs_of["orders"], "order line to pick")
    take(joins.join_logs(logs_of["orders"]))
    if headers:
        not_picked = {
            table.columns["order"][index]
            for table in headers
            for index, _ in never_picked(table, options.skip_statuses)
        }
        take(joins.with_headers(reading.lines, rows_of(logs_of["order-headers"]), not_picked))
    if picks:
        require_lines(logs_of["picks"], "pick that can be read")
        if not any(line.list_id for line in reading.lines):
            raise missing_column(orders[0].layout, "list")
        joined = joins.with_picks(
            reading.lines, _picks_of(logs_of["picks"]), logs_of["picks"][0].name
        )
        take(joined._replace(lines=joins.merge_lines(joined.lines)))
    else:
        take(joins.merge_units(reading.lines))
    if not reading.lines:
        raise PickwaveError(f"{logs_of['orders'][0].name}: has no order that was picked")
    if listed := [table for table in (*picks, *tables) if "list" in table.columns]:
        reading.lines, doubts = as_walks(reading.lines, listed[0].layout, bool(picks))
        reading.doubts += doubts
    reading.doubts += _doubts_about(reading, orders[0])


def _picks_of(logs: Sequence[OrderLog]) -> list[LoggedLine]:
    """Return the picks. One from a log without quantities serves every order on its list."""
    return [
        pick if "quantity" in log.headers else pick._replace(quantity=Decimal("Infinity"))
        for log in logs
        for pick in log.lines
    ]


def _doubts_about(reading: Reading, first: Table) -> Iterator[Doubt]:
    lines, layout = reading.lines, first.layout
    order_count = len({line.order_id for line in lines})
    if len(lines) > _MOST_LINES_PER_ORDER * order_count and "order" not in layout.settled:
        header = layout.header("order")
        text = f"by {header}, an order has {len(lines) // order_count:,} lines on average."
        yield layout.doubt("order", text, header, *likely_headers(layout, "order"))
    undated = {line.order_id for line in lines if line.at is None}
    if len(undated) > 1 and "date" not in layout.settled:
        text = f"{len(undated):,} orders have no date, and are taken to be those of one day."
        others = likely_headers(layout, "date")
        yield layout.doubt("date", text, *(["", *others] if others else []))
    if reading.left_out > _MOST_LEFT_OUT_SHARE * (len(lines) + reading.left_out):
        text = f"The tables agree on {len(lines):,} lines, and {reading.left_out:,} are left out."
        yield Doubt("tables_differ", text)
