"""Columns are known by their export, their header and their cells, and only picks count."""

import zipfile

import pytest

from pickwave.connectors.files import vocabulary
from pickwave.connectors.files.doubts import Unclear
from pickwave.connectors.files.fields import FIELDS
from pickwave.connectors.files.reading import read_tables
from pickwave.connectors.files.survey import preview
from tests.connectors.files.exports import (
    EXPECTED,
    LINES,
    PLAIN,
    WALKED,
    day,
    first_row,
    options,
    summary,
    unlike,
    write,
)

BINS = {line.bin for line in LINES}


@pytest.fixture
def read(tmp_path):
    def read(columns, rows=LINES, *flags, delimiter=","):
        return read_tables([write(tmp_path / "a.csv", columns, rows, delimiter)], options(*flags))

    return read


def with_strays(usual, state):
    return unlike(LINES, state=usual) + unlike(LINES[:2], order="9999", state=state)


def topics(reading):
    return [doubt.topic for doubt in reading.doubts]


@pytest.mark.parametrize(
    ("headers", "date", "cancelled"),
    [
        ("Auftrags-Nr.;Art.-Nr.;Menge;Belegdatum;Lagerplatz;Status", "%d.%m.%Y", "Storniert"),
        ("N° commande;Référence;Qté;Date commande;Emplacement;État", "%d mars %Y %Hh%M", "Annulée"),
        ("Nº Pedido;Cód. Artículo;Cant.;Fecha;Ubicación;Estado", "%d de marzo de %Y", "Anulado"),
        ("N. Ordine;Cod. Art.;Q.tà;Data;Ubicazione;Stato", "%d/%m/%Y %H.%M.%S", "Annullato"),
        ("Ordernr;Artikelnr.;Aantal;Besteldatum;Locatie;Status", "%d mrt %Y", "Geannuleerd"),
        ("Nº do Pedido;Cód. Produto;Qtde;Emissão;Endereço;Situação", "%d/%m/%Y", "Cancelado"),
        ("Order;Part;Qty;Released On;Loc;Status", "%b-%d-%y", "Refunded before shipping"),
        ("Order;Item;Qty;Date;Bin;Transaction type", "%Y%m%d", "Putaway"),
    ],
)
def test_a_log_is_read_in_each_language_without_what_was_never_picked(
    read, headers, date, cancelled
):
    cells = "order", "sku", "units", day(date), "bin", "state"
    columns = dict(zip(headers.split(";"), cells, strict=True))
    reading = read(columns, with_strays("OK", cancelled), delimiter=";")
    assert (summary(reading.lines), {line.bin for line in reading.lines}) == (EXPECTED, BINS)
    assert reading.doubts == []


@pytest.mark.parametrize(
    ("system", "headers", "usual", "stray"),
    [
        (
            "Shopify",
            "Name;Lineitem sku;Lineitem quantity;Created at;Lineitem requires shipping",
            "true",
            "false",
        ),
        (
            "Amazon",
            "amazon-order-id;sku;quantity;purchase-date;fulfillment-channel",
            "Merchant",
            "Amazon",
        ),
        ("eBay", "Sales Record Number;Item Number;Quantity;Sale Date;Status", "", "Cancelled"),
        ("WooCommerce", "order_id;item_sku;item_quantity;order_date;status", "completed", "failed"),
        (
            "ShipStation",
            "Order - Number;Item - SKU;Item - Qty;Date - Order Date;Order - Status",
            "shipped",
            "cancelled",
        ),
        (
            "Odoo",
            "Order Reference;Order Lines/Product;Order Lines/Quantity;Order Date;Status",
            "Sales Order",
            "Quotation",
        ),
        ("ERPNext", "ID;Item Code (Items);Quantity (Items);Date;Status", "Completed", "Draft"),
        ("NetSuite", "Document Number;Item;Quantity;Date;Type", "Item Fulfillment", "Item Receipt"),
        ("Dynamics", "Source No.;Item No.;Quantity;Date;Action Type", "Take", "Place"),
        ("SAP", "VBELN;MATNR;VSOLM;QDATU;VLTYP;TANUM;VLPLA", "005", "902"),
    ],
)
def test_a_known_export_is_named_and_read(read, system, headers, usual, stray):
    cells = "order", "sku", "units", "at", "state", "wave", "bin"
    reading = read(dict(zip(headers.split(";"), cells, strict=False)), with_strays(usual, stray))
    assert (summary(reading.lines), reading.logs[0].system.split()[0]) == (EXPECTED, system)


def test_every_list_of_headers_in_the_vocabulary_belongs_to_a_field():
    keys = {
        key for kind in FIELDS.values() for name, one in kind.items() for key in one.keys or [name]
    }
    listed = {key for language in vocabulary._languages() for key in language["headers"]}
    listed |= {key for export in vocabulary.exports() for key in export.headers}
    assert listed == keys


def test_columns_under_unknown_headers_are_found_by_their_cells_and_each_is_a_doubt(read):
    reading = read({"F1": "order", "F2": "at", "F3": "sku", "F4": "units", "F5": "bin"})
    assert (summary(reading.lines), {line.bin for line in reading.lines}) == (EXPECTED, BINS)
    assert sorted(topics(reading)) == [f"column_{n}" for n in ("bin", "order", "quantity", "sku")]


def test_of_two_columns_that_fit_neither_is_guessed_and_an_answer_settles_it(read):
    columns = {"F1": "order", "F2": "wave", "F3": lambda row: f"X{row.order}", "SKU": "sku"}
    with pytest.raises(Unclear, match="--column order=") as unclear:
        read(columns)
    answer = unclear.value.doubt.answers[0]
    assert read(columns, LINES, f"--column {answer.value}").lines[0].order_id == "5010"


def test_a_lot_and_its_expiry_are_no_pick_list_and_no_date(read):
    lots = {"Use Before": lambda row: f"2027-{row.n + 1:02}-01", "Batch No": lambda row: row.n % 5}
    reading = read({"Order": "order", **lots, "SKU": "sku", "Qty": "units", "Handed": "at"})
    assert (summary(reading.lines), reading.lines[0].list_id) == (EXPECTED, None)


@pytest.mark.parametrize("shops", [3, 18])
def test_a_location_that_is_a_shop_is_no_bin_unless_the_user_says_so(read, shops):
    columns = PLAIN | {"Location": lambda row: f"S-{int(row.order) % shops:02}"}
    reading = read(columns)
    assert (reading.lines[0].bin, topics(reading)) == (None, ["column_bin"])
    assert read(columns, LINES, "--column bin=Location").lines[0].bin is not None


def test_a_wave_is_one_list_for_each_picker_and_none_if_nothing_shows_a_walk(read):
    waves = PLAIN | {"Bin": "bin", "Wave Number": "wave"}
    shared = read(waves | {"Picker": lambda row: row.aisle % 2}, WALKED)
    assert len({line.list_id for line in shared.lines}) == 12
    released = read(waves | {"Seq": "line"})
    assert ({line.list_id for line in released.lines}, topics(released)) == (
        {None},
        ["column_list"],
    )


def test_what_only_an_orders_first_row_says_holds_for_all_its_rows(read):
    columns = PLAIN | {"Order": first_row("order"), "Order date": first_row("at")}
    reading = read(columns | {"Cancelled at": first_row("state")}, with_strays("", "2026-03-17"))
    assert summary(reading.lines) == EXPECTED


def test_a_dated_row_without_an_order_is_skipped_and_does_not_join_the_one_above(read):
    reading = read(PLAIN, LINES + unlike(LINES[:1], order=""))
    assert (summary(reading.lines), list(reading.logs[0].skipped)) == (EXPECTED, ["no order"])


def test_a_refund_counts_as_picked_until_the_user_says_that_it_was_not(read):
    columns, rows = PLAIN | {"Status": "state"}, with_strays("Completed", "Refunded")
    assert (len(read(columns, rows).lines), topics(read(columns, rows))) == (len(rows), ["status"])
    assert summary(read(columns, rows, "--skip-status refunded").lines) == EXPECTED


def test_of_a_warehouses_moves_only_the_picks_count(read):
    rows = [
        *unlike(LINES, to="WH/Packing Zone"),
        *unlike(LINES, bin="WH/Packing Zone", to="Partners/Customers"),
        *unlike(LINES[:3], bin="Partners/Vendors", to="A-01"),
        *unlike(LINES[:3], to="A-09"),
    ]
    columns = {"Date": "at", "Reference": "order", "Product": lambda r: f"[{r.sku}] {r.name}"}
    reading = read(columns | {"From": "bin", "To": "to", "Quantity": "units"}, rows)
    assert summary(reading.lines) == EXPECTED


def test_in_a_ledger_the_picks_are_below_zero(read):
    columns = PLAIN | {"Qty": lambda row: f"{row.units}{row.state}"}
    assert summary(read(columns, with_strays("-", "")).lines) == EXPECTED


def test_the_decimal_mark_is_shown_by_the_prices_or_stated(read):
    columns = PLAIN | {"Qty": lambda row: f"{row.units},000"}
    assert summary(read(columns | {"Price": "10,50"}).lines) == EXPECTED
    assert summary(read(columns, LINES, "--decimal comma").lines) == EXPECTED
    assert read(columns, LINES, "--decimal point").lines[0].quantity == 1000 * LINES[0].units
    with pytest.raises(Unclear, match="--decimal"):
        read(columns)


def cells_of_plain():
    return [list(PLAIN), *([line.order, line.sku, line.units, line.at] for line in LINES)]


def marked_up(row, cell):
    rows = ("".join(cell.format(value) for value in cells) for cells in cells_of_plain())
    return "".join(row.format(cells) for cells in rows)


def printed_list():
    header, *rows = (f"|{'|'.join(f'{c!s:>20}' for c in cells)}|" for cells in cells_of_plain())
    page = ["16.03.2026   Orders, page 1", "-" * 80, header, f"|{'-' * 78}|"]
    return "\n".join([*page, *rows[:20], "-" * 80, "", *page, *rows[20:]])


@pytest.mark.parametrize(
    "text",
    [
        f"<html><body><table>{marked_up('<tr>{}', '<td><b>{}</b>')}</table>",
        f'<?xml version="1.0"?><Table>{marked_up("<Row>{}</Row>", "<Cell><Data>{}</Data></Cell>")}',
        printed_list(),
    ],
    ids=["web page", "XML spreadsheet", "printed list"],
)
def test_what_systems_save_as_xls_is_read(tmp_path, text):
    (tmp_path / "a.xls").write_text(text)
    reading = read_tables([tmp_path / "a.xls"], options())
    assert (summary(reading.lines), reading.logs[0].skipped) == (EXPECTED, {})


def test_an_ods_workbook_is_read(tmp_path):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    rows = marked_up("<table:table-row>{}</table:table-row>", cell)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        book.writestr("content.xml", f'<d><table:table table:name="a">{rows}</table:table></d>')
    assert summary(read_tables([tmp_path / "a.ods"], options()).lines) == EXPECTED


def test_a_preview_shows_what_is_missing_and_what_cannot_be_read(tmp_path):
    write(tmp_path / "a.csv", {"Order": "order", "Thing": "name", "Qty": "units"})
    (tmp_path / "b.xlsx").write_bytes(b"PK\x03\x04")
    table, broken = preview([tmp_path], options())
    assert (table.kind, table.missing, table.columns["order"]) == ("orders", ["sku"], "Order")
    assert table.rows[0] == ["5010", LINES[0].name, str(LINES[0].units)]
    assert "save it as CSV" in broken.problem
