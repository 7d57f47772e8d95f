from datetime import datetime
from decimal import Decimal

import pytest

from pickwave.connectors.files.order_log import read_order_logs
from pickwave.domain.errors import PickwaveError

CLEAN = "Order No,SKU,Qty,Date\n1,007,1.5,2026-03-13\n2,CAFÉ,1200,2026-03-02\n"
EXPECTED = [
    ("1", "007", Decimal("1.5"), datetime.fromisoformat("2026-03-13")),
    ("2", "CAFÉ", Decimal(1200), datetime.fromisoformat("2026-03-02")),
]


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
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, text, encoding):
    log = read(text, encoding)
    assert ([line[:4] for line in log.lines], log.skipped) == (EXPECTED, {})


def test_skipped_rows_have_line_numbers_and_reasons(read):
    rows = "1,A,1,", "C2,A,-1,", "3,POST,1,Postage", "4,A,some,", "5,A,1,mug, blue", "Total,,3,"
    assert read("\n".join(["order,sku,qty,description", *rows])).skipped == {
        "a return or a quantity of 0": [3],
        "a charge, not goods": [4],
        "the quantity is not a number": [5],
        "more cells than the header": [6],
        "no sku": [7],
    }


def test_doubtful_dates_need_the_flag(read):
    text = "order,sku,date\n1,A,01/02/2026\n"
    with pytest.raises(PickwaveError, match=r"line 2: date '01/02/2026' .* --dates dmy"):
        read(text)
    assert [read(text, date_order=o).lines[0].at.month for o in ("dmy", "mdy")] == [2, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header with a column for order"),
        ("order,qty\n1,2\n", r"no header with a column for sku \(sku, stockcode"),
        ("order,sku,qty\n1,A,0\n", "no order line to pick; line 2: a return"),
        ("order,sku,qty\n1,A,1.200\n", "line 2: qty '1.200' can be read in two ways"),
        ('order,sku\n1,"A\n2,B\n3,C\n', "line 2: a quote is never closed"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_file_that_cannot_be_read_says_why(read, text, message):
    with pytest.raises(PickwaveError, match=message):
        read(text)
