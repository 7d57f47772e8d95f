"""Several tables become order lines on a floor."""

from decimal import Decimal

import openpyxl
import pytest

from pickwave.connectors.files.doubts import Unclear
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.from_files import load
from tests.connectors.files.exports import (
    EXPECTED,
    LINES,
    PLAIN,
    SKUS,
    WALKED,
    options,
    summary,
    unlike,
    write,
)

STOCK = {"Item": "sku", "Bin": "bin", "On hand": "5"}
BIN_OF = {sku.sku: sku.bin for sku in SKUS}


def bins_of(placed):
    return {line.sku: line.bin for line in placed.lines}


def test_a_folders_tables_are_told_apart_and_give_bins_places_zones_and_sizes(tmp_path):
    write(tmp_path / "1.csv", PLAIN)
    empty = unlike(SKUS, bin="A-01", units=0)
    stock = {"Artikel": lambda row: row.sku.lower(), "Platz": "bin", "Bestand": "units"}
    write(tmp_path / "2.csv", stock, empty + unlike(SKUS, units=5))
    points = {"X (cm)": lambda row: 400 * row.aisle, "Y (cm)": lambda row: 200 * row.bay}
    write(tmp_path / "3.csv", {"Bin": "bin", "Zone": "cold", **points}, SKUS)
    sides = {"Length (cm)": "10", "Width (cm)": "20", "Height (mm)": "50"}
    write(tmp_path / "4.csv", {"SKU": "sku", "Weight (g)": "250", **sides}, SKUS)
    (tmp_path / "notes.txt").write_text("Our exports.\nAsk if anything is missing.")
    placed = load([tmp_path], options(), 1)
    assert (summary(placed.lines), bins_of(placed)) == (EXPECTED, BIN_OF)
    assert (placed.plan.layout.aisle_spacing_m, placed.lines[0].zone) == ([4, 4, 4], "cold")
    assert (placed.skus["K400"].weight_kg, placed.skus["K400"].volume_l) == (Decimal("0.25"), 1)
    assert [doubt.topic for doubt in placed.doubts] == ["table_kind"]
    assert load([tmp_path], options("--table 2.csv=", "--table notes="), 1).plan.is_made_up


def test_stock_of_other_goods_is_refused(tmp_path):
    stock = write(tmp_path / "stock.csv", STOCK | {"Item": lambda row: f"X{row.n}"}, SKUS)
    with pytest.raises(PickwaveError, match="stock has none of the ordered SKUs"):
        load([write(tmp_path / "a.csv", PLAIN)], options(stock=stock), 1)


def test_a_pick_log_of_units_is_joined_to_its_orders_by_list_article_and_size(tmp_path):
    sku = {"Reference": lambda row: f"R{row.n // 3} ", "Size (US)": lambda row: 7 + row.n % 3}
    orders = {"orderNumber": "order", **sku, "quantity (units)": "units", "creationDate": "at"}
    floats = {"Size (US)": lambda row: 7.0 + row.n % 3}
    write(tmp_path / "a.csv", orders | floats | {"waveNumber": "wave"})
    units = [line for line in WALKED for _ in range(line.units)]
    picks = {"waveNumber": "wave", **sku, "quantityToPick": "1", "locations": "bin"}
    write(tmp_path / "b.csv", picks, units)
    found = [(n.order_id, n.sku, n.quantity, n.bin) for n in load([tmp_path], options(), 1).lines]
    assert found == [(n.order, f"R{n.n // 3}/{7 + n.n % 3}", n.units, n.bin) for n in WALKED]
    with pytest.raises(Unclear, match="also give the table of their orders"):
        load([tmp_path / "b.csv"], options(), 1)


def test_orders_and_their_own_pick_log_count_once(tmp_path):
    write(tmp_path / "a.csv", PLAIN)
    write(tmp_path / "b.csv", {"Order": "order", "SKU": "sku", "Qty": "units", "Bin": "bin"})
    placed = load([tmp_path], options(), 1)
    assert (summary(placed.lines), bins_of(placed)) == (EXPECTED, BIN_OF)


def test_a_table_of_order_headers_gives_dates_and_statuses(tmp_path):
    rows = unlike(LINES, state="Closed") + unlike(LINES[:2], order="9", state="Cancelled")
    headers = {"OrderID": "order", "OrderDate": "at", "Status": "state"}
    write(tmp_path / "a.csv", headers, [row for row in rows if row.line == 1])
    write(tmp_path / "b.csv", {"OrderID": "order", "ProductID": "sku", "Quantity": "units"}, rows)
    assert summary(load([tmp_path], options(), 1).lines) == EXPECTED


def test_a_copied_sheet_counts_once_and_a_sheet_of_returns_not_at_all(tmp_path):
    book = openpyxl.Workbook()
    returns = unlike(LINES[:3], order="R1")
    for title, rows in ("March", LINES), ("March (2)", LINES), ("Returns", returns):
        sheet = book.create_sheet(title)
        for cells in [list(PLAIN), *([n.order, n.sku, n.units, n.at] for n in rows)]:
            sheet.append(cells)
    book.save(tmp_path / "a.xlsx")
    assert summary(load([tmp_path / "a.xlsx"], options(), 1).lines) == EXPECTED


def test_a_column_is_named_for_the_files_that_have_it_or_for_one(tmp_path):
    write(
        tmp_path / "a.csv", {"F1": "order", "F2": "wave"} | dict(list(PLAIN.items())[1:]), LINES[:5]
    )
    write(tmp_path / "b.csv", PLAIN | {"F2": "wave"}, LINES[5:])
    assert summary(load([tmp_path], options("--column order=F1"), 1).lines) == EXPECTED
    lines = load([tmp_path], options("--column a.csv:order=F2"), 1).lines
    assert (lines[0].order_id, lines[-1].order_id) == ("W0", "5027")
    with pytest.raises(PickwaveError, match=r"no table is called c\.csv; there are a\.csv, b\.csv"):
        load([tmp_path], options("--column c.csv:order=F2"), 1)


def test_a_line_in_a_bin_without_a_place_is_left_out_and_counted(tmp_path):
    log = write(tmp_path / "a.csv", PLAIN | {"Bin": "bin"}, LINES + unlike(LINES[:1], bin="DOCK"))
    placed = load([log], options(), 1)
    assert (summary(placed.lines), placed.skipped_rows) == (EXPECTED, 1)
    assert {frozenset(other.plan.bins) for other in placed.other_floors} == {
        frozenset(BIN_OF.values())
    }


def test_numbered_bins_are_placed_by_the_columns_for_aisle_and_bay(tmp_path):
    number = {"Location ID": lambda row: 70000 + 37 * row.n}
    write(tmp_path / "a.csv", PLAIN)
    write(tmp_path / "b.csv", {"SKU": "sku", **number, "On hand": "5", "Sales order": ""}, SKUS)
    write(tmp_path / "c.csv", {**number, "Aisle": "aisle", "Bay": "bay", "Order": "n"}, SKUS)
    placed = load([tmp_path], options(), 1)
    places = {sku: placed.plan.bins[bin_] for sku, bin_ in bins_of(placed).items()}
    assert {sku: (place.aisle, place.y_m) for sku, place in places.items()} == {
        sku.sku: (sku.aisle, 1.5 * sku.bay) for sku in SKUS
    }
