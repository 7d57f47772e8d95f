import zipfile
from datetime import datetime
from decimal import Decimal

import openpyxl
import pytest

from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.reading import read_tables
from pickwave.connectors.files.rows import describe
from pickwave.domain.errors import PickwaveError

CLEAN = "Order No,SKU,Qty,Date\n1,007,1.5,2026-03-13\n2,CAFÉ,1200,2026-03-02\n"
EXPECTED = [
    ("1", "007", Decimal("1.5"), datetime.fromisoformat("2026-03-13")),
    ("2", "CAFÉ", Decimal(1200), datetime.fromisoformat("2026-03-02")),
]


def read_order_logs(paths, **options):
    return read_tables(paths, FileOptions(**options)).logs


def summary(line):
    return line.order_id, line.sku, line.quantity, line.at


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "orders.csv"
        path.write_bytes(text.encode(encoding))
        return read_order_logs([path], **options)[0]

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((CLEAN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        (CLEAN.replace("\n1,", "\n1.0,").replace("\n2,", "\n2.0,"), "utf-8"),
        (CLEAN.replace("\n", "\r\n").replace(",", "\t"), "utf-8"),
        ("Orders, March\n\n" + CLEAN.replace("Order No", " ORDER_NO ") + ",,,\n", "utf-8"),
        ("order;sku;qty;date\n1;007;1,5;13.03.2026\n2;CAFÉ;1.200;02.03.2026\n", "utf-8"),
        ('order,sku,qty,date\n1,="007",1.5,3/13/26\n2,CAFÉ,"1,200",3/2/26\n', "utf-8"),
        ("order,sku,qty,date\n1,007,1.5,46094\n2,CAFÉ,1 200,2 Mar 2026\n", "utf-8"),
        (CLEAN.replace(",2026", ",Mon 2026"), "utf-8"),
        ("order,sku,qty,date\n1,007,1.5,13 03 2026\n2,CAFÉ,1200,02 03 2026\n", "utf-8"),
        ("Order,Item\n" + CLEAN, "utf-8"),
        (
            CLEAN.replace("\n", ",10\n").replace("SKU", "Material").replace("e,10", "e,Item"),
            "utf-8",
        ),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, text, encoding):
    log = read(text, encoding)
    assert ([summary(line) for line in log.lines], log.skipped) == (EXPECTED, {})


def test_skipped_rows_have_line_numbers_and_reasons(read):
    rows = "1,A,1,", "C2,A,-1,", "3,POST,1,Postage", "4,A,some,", "5,A,1,mug, blue", "Total,,3,"
    assert read("\n".join(["order,sku,qty,description", *rows])).skipped == {
        "a return or a quantity of 0": [3],
        "a charge, not goods": [4],
        "the quantity is not a number": [5],
        "more cells than the header": [6],
        "a totals row": [7],
    }


def test_doubtful_dates_need_the_flag(read):
    text = "order,sku,date\n1,A,01/02/2026\n"
    with pytest.raises(PickwaveError, match=r"line 2: date '01/02/2026' .* --dates dmy"):
        read(text)
    assert [read(text, dates=o).lines[0].at.month for o in ("dmy", "mdy")] == [2, 1]
    assert str(read("order,sku,date\n1,A,26-03-01\n", dates="ymd").lines[0].at)[:10] == "2026-03-01"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header with a column for order"),
        ("order,qty\n1,2\n", r"no header with a column for sku \(sku, stock code"),
        ("order,sku,qty\n1,A,0\n", "no order line to pick; line 2: a return"),
        ("order,sku,qty\n1,A,1.200\n", "line 2: qty '1.200' can be read in two ways"),
        ('order,sku\n1,"A\n2,B\n3,C\n', "line 2: a quote is never closed"),
        ('order,sku,name\n1,A,"mug\n2,B,x\n3,C,pan 7"\n', "line 2: a stray quote .* up to line 4"),
        ("order,sku,date\n1,A,26-03-01\n2,A,26-03-02\n", "can be read in two ways.*ymd"),
        ("order,sku,date\n1,A,010326\n", "line 2: the date cannot be read"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, text, message):
    with pytest.raises(PickwaveError, match=message):
        read(text)


def test_a_workbook_reads_like_its_csv_and_every_sheet_with_orders_counts(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes about this export"])
    for (order_id, sku, quantity, at), title in zip(EXPECTED, ("March", "More"), strict=True):
        sheet = book.create_sheet(title)
        for row in (
            ["Orders"],
            [],
            ["Order #", "SKU", "Qty", "Date"],
            [int(order_id), sku, float(quantity), at],
        ):
            sheet.append(row)
    book["March"]["B4"], book["March"]["B4"].number_format = 7, "000"
    book["More"].append(["Total", 2, 1201.5])
    book.save(tmp_path / "orders.xlsx")
    logs = read_order_logs([tmp_path / "orders.xlsx"])
    assert [summary(line) for log in logs for line in log.lines] == EXPECTED
    assert (logs[1].name.endswith("sheet More"), logs[1].skipped) == (True, {"a totals row": [5]})


def test_a_workbook_that_unpacks_hugely_is_refused_unread(tmp_path):
    with zipfile.ZipFile(tmp_path / "orders.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (30 << 20))
    with pytest.raises(PickwaveError, match="unpacks to 30 MB"):
        read_order_logs([tmp_path / "orders.xlsx"])


def test_one_file_decides_the_dates_of_another(tmp_path):
    for name, day in ("a", "01/02/2026"), ("b", "13/02/2026"):
        (tmp_path / name).write_text(f"order,sku,date,time\n{name},A,{day},2:30 pm\n")
    first, _ = read_order_logs([tmp_path / "a", tmp_path / "b"])
    assert first.lines[0].at == datetime.fromisoformat("2026-02-01 14:30")


def test_a_column_can_be_named_or_left_out(read):
    text = "Zamówienie,Towar,qty\n1,A,5\n"
    with pytest.raises(
        PickwaveError, match="'Zamówienie', 'Towar', 'qty'; name one with --column order="
    ):
        read(text)
    (line,) = read(text, columns=["order=zamowienie", "sku=Towar", "quantity="]).lines
    assert (line.order_id, line.sku, line.quantity) == ("1", "A", 1)


def test_a_code_page_is_said_to_be_a_guess_and_can_be_named(tmp_path):
    (tmp_path / "a").write_bytes("order,sku\n1,Чай\n".encode("cp1251"))
    assert any("--encoding" in note for note in describe(read_order_logs([tmp_path / "a"])))
    assert read_order_logs([tmp_path / "a"], encoding="cp1251")[0].lines[0].sku == "Чай"
