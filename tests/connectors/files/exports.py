"""A few days of invented orders, and a way to write them as any system would."""

import csv
from datetime import datetime, timedelta
from random import Random
from types import SimpleNamespace

from pickwave.connectors.files.options import FileOptions

SKUS = [
    SimpleNamespace(sku=f"K{400 + 7 * n}", n=n, aisle=n % 4 + 1, bay=n * 5 % 12 + 1)
    for n in range(12)
]
for _sku in SKUS:
    _sku.bin = f"{'ABCD'[_sku.aisle - 1]}-{_sku.bay:02}"
    _sku.name = f"Blue thing {_sku.n}"


def _lines():
    random = Random(1)
    start = datetime.fromisoformat("2026-03-16 08:00")
    for number in range(18):
        at = start + timedelta(days=number // 6, minutes=13 * number)
        for line, sku in enumerate(random.sample(SKUS, 2 + number % 2), 1):
            order = {"order": str(5010 + number), "wave": f"W{number // 3}", "at": at}
            yield SimpleNamespace(
                **vars(sku), **order, line=line, units=random.choice([1, 1, 2, 3])
            )


LINES = list(_lines())
WALKED = sorted(LINES, key=lambda line: (line.wave, line.bin))
EXPECTED = sorted((line.order, line.sku, line.units, line.at.date()) for line in LINES)


def unlike(rows, **changes):
    """Return copies of some rows with other values."""
    return [SimpleNamespace(**vars(row) | changes) for row in rows]


def day(spelling):
    return lambda row: row.at.strftime(spelling)


def first_row(cell):
    """Return a column that is filled only on an order's first row."""
    return lambda row: getattr(row, cell, "") if row.line == 1 else ""


def write(path, columns, rows=LINES, delimiter=","):
    """Write a table. Each column is a function of the row, an attribute's name, or a constant."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow(columns)
        for row in rows:
            cells = columns.values()
            writer.writerow(c(row) if callable(c) else getattr(row, c, c) for c in cells)
    return path


def summary(lines):
    return sorted((line.order_id, line.sku, line.quantity, line.at.date()) for line in lines)


def options(*flags, **fields):
    """Return the options for flags such as "--dates dmy"."""
    answered = FileOptions(**fields)
    for flag in flags:
        answered = answered.answered(*flag.split(" ", 1))
    return answered


PLAIN = {"Order": "order", "SKU": "sku", "Qty": "units", "Order date": "at"}
