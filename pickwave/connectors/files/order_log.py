"""Reads an order log: an export of past orders or picks, with one row for each order line."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pickwave.connectors.files.cells import DateOrder, time_of_day
from pickwave.connectors.files.rows import (
    BIN_HEADERS,
    POSITION_HEADERS,
    SKU_HEADERS,
    CellReader,
    Row,
    Sheet,
    Skipped,
    require_lines,
)
from pickwave.connectors.files.table import Columns, read_tables

# The usual headers of each field. See `Columns.usual`.
_COLUMNS = {
    "order": "order orderid ordernumber orderno ordernr ordernum salesorder orderref invoiceno "
    "invoice invoicenumber shipment shipmentid delivery deliveryno",
    "sku": SKU_HEADERS,
    "quantity": "quantity qty pcs pieces units orderedquantity orderqty qtyordered pickedqty "
    "qtypicked pickqty pickedquantity quantitypicked",
    "date": "orderdate date invoicedate datetime timestamp createdat placedat orderedat created "
    "pickdate pickedat ordertime picktime time",
    "time": "ordertime time picktime",
    "description": "description name itemname productname",
    "bin": BIN_HEADERS,
    **POSITION_HEADERS,
    "list": "picklist picklistid picklistno picklistnumber listid list batchid "
    "pickbatch tour tourid trip tripid",
    "sequence": "sequence seq picksequence pickseq sequenceno stop stopno",
}
# A date under such a header says when the order was placed, and not when it was picked.
_ORDER_TIME_HEADER = re.compile("order|invoice|created|placed", re.IGNORECASE)
# A line with such a description is on the invoice, but is nothing to pick.
_CHARGE = re.compile(
    r"(dotcom )?postage|carriage|shipping( (fee|cost|charge)s?)?|freight|discount|manual|samples"
    r"|bank charges|\w+ (fee|commission)",
    re.IGNORECASE,
)


class LoggedLine(NamedTuple):
    """One order line of a log. What the log has no column for is None."""

    order_id: str
    sku: str
    quantity: Decimal
    at: datetime | None
    bin: str | None
    aisle: str | None
    point: tuple[float, float] | None
    list_id: str | None = None
    """The pick list that the line was on."""
    sequence: Decimal | None = None
    """Its place on that list."""
    picked_at: datetime | None = None
    """When it was picked, if the log says. If the log has no other time, this is also `at`."""
    zone: str | None = None
    picker: str | None = None


OrderLog = Sheet[LoggedLine]


def read_order_logs(
    paths: Sequence[Path],
    date_order: DateOrder | None = None,
    chosen: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> list[OrderLog]:
    """Return one log for each file or sheet. `chosen` names the headers of fields."""
    columns = Columns(_COLUMNS, ["order", "sku"], chosen or {}, encoding)
    tables = [table for path in dict.fromkeys(paths) for table in read_tables(path, columns)]
    logs = [CellReader(table, tables, date_order).read(_logged_line) for table in tables]
    require_lines(logs, "order line to pick")
    return logs


def _logged_line(cells: CellReader, row: Row) -> LoggedLine:
    order_id, sku = cells.required_codes(row, "order", "sku")
    quantity = cells.quantity(row, "quantity") if "quantity" in row else Decimal(1)
    if quantity <= 0:
        raise Skipped("a return or a quantity of 0")
    if _CHARGE.fullmatch(row.get("description", "")):
        raise Skipped("a charge, not goods")
    at = _date_and_time(cells, row)
    is_order_time = _ORDER_TIME_HEADER.search(cells.table.headers.get("date", ""))
    return LoggedLine(
        order_id=order_id,
        sku=sku,
        quantity=quantity,
        at=at,
        bin=cells.code(row, "bin"),
        aisle=cells.code(row, "aisle"),
        point=cells.point(row),
        sequence=cells.number(row, "sequence") if row.get("sequence") else None,
        list_id=cells.code(row, "list"),
        picked_at=None if is_order_time else at,
    )


def _date_and_time(cells: CellReader, row: Row) -> datetime | None:
    """Return a row's date. If that has no time of day, add the one in the time column."""
    if "date" not in row:
        return None
    at = cells.time(row, "date")
    if row.get("time") and at.time() == datetime.min.time():
        seconds = time_of_day(row["time"])
        if seconds is None:
            raise Skipped("the time cannot be read")
        at += timedelta(seconds=seconds)
    return at
