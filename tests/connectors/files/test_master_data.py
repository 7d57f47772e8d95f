"""The columns for owners, containers, rotation and reserve bins."""

from datetime import date
from decimal import Decimal

import openpyxl
import pytest

from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.reading import read_tables
from pickwave.connectors.files.rows import describe


@pytest.fixture
def read(tmp_path):
    """A function that reads a table's text, and returns its records and what the user is told."""

    def read(kind, text, **chosen):
        (tmp_path / "table.csv").write_text(text)
        columns = [f"{field}={header}" for field, header in chosen.items()]
        options = FileOptions(columns=columns, **{kind: tmp_path / "table.csv"})
        (sheet,) = getattr(read_tables([], options), kind)
        return sheet.lines, "\n".join(describe([sheet]))

    return read


def test_stock_is_read_under_a_wmss_own_headers(read):
    text = "Item;Location;Qty;Client;LPN;Receipt date\nMUG;A1;2,5;ACME;007;23.02.2026"
    (level,), _ = read("stock", text)
    assert level == {
        "sku": "MUG",
        "bin": "A1",
        "quantity": Decimal("2.5"),
        "lot": "",
        "owner": "ACME",
        "container": "007",
        "received_on": date(2026, 2, 23),
    }


def test_a_negative_level_is_none_and_only_a_floats_noise_is_rounded(read):
    quantities = "-3", "0.30000000000000004", "5.55E-17", "-2.2e-16", "0.1234567"
    text = "\n".join(["sku,bin,qty", *(f"MUG,A1,{quantity}" for quantity in quantities)])
    levels, told = read("stock", text)
    assert [level["quantity"] for level in levels] == [0, Decimal("0.3"), 0, 0]
    assert "Rows counted as no stock, the quantity is below 0: 1 (line 2)." in told
    assert "Rows skipped, the quantity has too many digits: 1 (line 6)." in told


def test_a_skus_terms_are_read_as_people_write_them(read):
    header = "SKU;Removal strategy;Stocked;Tolerance %"
    rows = "A;First In First Out (FIFO);Y;2,5 %", "B;FEFO;no;10"
    skus, _ = read("skus", "\n".join([header, *rows]))
    assert skus == [
        {"sku": "A", "rotation": "fifo", "stocked": True, "tolerance_percent": Decimal("2.5")},
        {"sku": "B", "rotation": "fefo", "stocked": False, "tolerance_percent": 10},
    ]


def test_a_tolerance_in_a_workbook_is_what_the_sheet_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["sku", "tolerance"])
    for row, (value, shown_as) in enumerate([(0.05, "0%"), (5, '0"%"'), (5, "General")], 2):
        book.active.append([f"S{row}", value])
        book.active.cell(row, 2).number_format = shown_as
    book.save(tmp_path / "skus.xlsx")
    (sheet,) = read_tables([], FileOptions(skus=tmp_path / "skus.xlsx")).skus
    assert [sku["tolerance_percent"] for sku in sheet.lines] == [5, 5, 5]


def test_a_column_that_means_something_else_costs_no_row_and_is_named(read):
    skus, told = read("skus", "sku,Rotation,Stocked,Tolerance\nA,fast,2019,250")
    assert skus == [{"sku": "A"}]
    assert "Cells not used in Rotation, rotation is neither fefo nor fifo: 1 (line 2)." in told
    assert told.count("Cells not used") == 3
    (level,), told = read("stock", "sku,bin,qty,Received\nA,A1,4,00.00.0000")
    assert (level["quantity"], "received_on" in level) == (4, False)
    assert "Cells not used in Received, the date cannot be read" in told


def test_a_column_of_bin_types_marks_reserve_bins_only_if_it_is_named(read):
    text = "bin,Type\nA1,Pick\nA2,Bulk\nA3,"
    named, _ = read("locations", text, reserve="Type")
    assert [bin_.fields for bin_ in named] == [{"reserve": False}, {"reserve": True}, {}]
    unnamed, _ = read("locations", text)
    assert [bin_.fields for bin_ in unnamed] == [{}, {}, {}]
