"""An export of past orders or picks: one row for each line."""

import re
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pickwave.connectors.files.cells import DateOrder, time_of_day
from pickwave.connectors.files.rows import (
    BIN,
    PLACE,
    SKU,
    Cells,
    Row,
    Sheet,
    Skipped,
    require_lines,
)
from pickwave.connectors.files.table import Columns, read_tables

_NAMES = {
    "order": "order orderid ordernumber orderno ordernr ordernum salesorder orderref invoiceno "
    "invoice invoicenumber shipment shipmentid delivery deliveryno",
    "sku": SKU,
    "quantity": "quantity qty pcs pieces units orderedquantity orderqty qtyordered pickedqty "
    "qtypicked pickqty pickedquantity quantitypicked",
    "date": "orderdate date invoicedate datetime timestamp createdat placedat orderedat created "
    "pickdate pickedat ordertime picktime time",
    "time": "ordertime time picktime",
    "description": "description name itemname productname",
    "bin": BIN,
    **PLACE,
    "list": "picklist picklistid picklistno picklistnumber listid list batchid "
    "pickbatch tour tourid trip tripid",
    "sequence": "sequence seq picksequence pickseq sequenceno stop stopno",
}
_OF_THE_ORDER = re.compile("order|invoice|created|placed", re.IGNORECASE)
_CHARGE = re.compile(
    r"(dotcom )?postage|carriage|shipping( (fee|cost|charge)s?)?|freight|discount|manual|samples"
    r"|bank charges|\w+ (fee|commission)",
    re.IGNORECASE,
)


class LoggedLine(NamedTuple):
    order_id: str
    sku: str
    quantity: Decimal
    at: datetime | None
    bin: str | None
    aisle: str | None
    point: tuple[float, float] | None
    list_id: str | None = None
    sequence: Decimal | None = None
    picked_at: datetime | None = None
    """The same as `at`, unless its header calls that the order's time."""


OrderLog = Sheet[LoggedLine]


def read_order_logs(
    paths: Sequence[Path],
    date_order: DateOrder | None = None,
    chosen: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> list[OrderLog]:
    columns = Columns(_NAMES, ["order", "sku"], chosen or {}, encoding)
    tables = [table for path in dict.fromkeys(paths) for table in read_tables(path, columns)]
    logs = [Cells(table, tables, date_order).read(_line) for table in tables]
    require_lines(logs, "order line to pick")
    return logs


def _line(cells: Cells, row: Row) -> LoggedLine:
    order_id, sku = cells.keys(row, "order", "sku")
    quantity = cells.amount(row, "quantity") if "quantity" in row else Decimal(1)
    if quantity <= 0:
        raise Skipped("a return or a quantity of 0")
    if _CHARGE.fullmatch(row.get("description", "")):
        raise Skipped("a charge, not goods")
    at = cells.time(row, "date") if "date" in row else None
    if at and row.get("time") and at.time() == datetime.min.time():
        if (seconds := time_of_day(row["time"])) is None:
            raise Skipped("the time cannot be read")
        at += timedelta(seconds=seconds)
    place = cells.code(row, "bin"), cells.code(row, "aisle"), cells.point(row)
    sequence = cells.number(row, "sequence") if row.get("sequence") else None
    picked_at = None if _OF_THE_ORDER.search(cells.table.headers.get("date", "")) else at
    list_id = cells.code(row, "list")
    return LoggedLine(order_id, sku, quantity, at, *place, list_id, sequence, picked_at)
