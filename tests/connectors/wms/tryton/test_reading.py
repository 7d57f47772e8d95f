"""The site, its stock and its history, as the adapter reads them from Tryton."""

from contextlib import closing
from datetime import timedelta
from decimal import Decimal

import pytest

from benchmarks.wms.tryton_server import PASSWORD
from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.model import Product
from pickwave.connectors.wms.tryton import stock
from pickwave.connectors.wms.tryton.client import Client
from pickwave.domain.values import utc_now
from tests.connectors.wms.tryton.people import BINS, STOCK, in_words, place


def levels(adapter, skus=None):
    return in_words({place: held.quantity for place, held in adapter.read_stock(skus).items()})


def test_the_site_has_trytons_walking_order_sizes_barcodes_and_expiry_dates(adapter, office):
    day = office.client.today() + timedelta(days=90)
    dates = {"shelf_life_expiration_date": day, "expiration_date": day + timedelta(days=9)}
    office.client.call("stock.lot", "write", [office.ids.lots["MILK", "OLD"]], dates)

    site = adapter.read_site()

    assert [location.code for location in site.locations if not location.has_children] == BINS
    assert (
        Product("MUG", "MUG", ("4006381333931",), Decimal("0.4"), Decimal("1.5")) in site.products
    )
    assert {"ann", "bob"} <= set(site.users)
    assert adapter.read_stock(["MILK"])[place("MILK B-03 OLD")].expires_on == day
    assert list(adapter.obstacles()) == list(adapter.warnings()) == []
    assert adapter.describe().startswith("Tryton 8.2, ")


@pytest.mark.parametrize("moves_per_bin", [0, stock.MOVES_PER_BIN])
def test_the_stock_is_right_after_moves_of_today_and_of_the_past_and_on_later_days(
    adapter, office, monkeypatch, moves_per_bin
):
    monkeypatch.setattr(stock, "MOVES_PER_BIN", moves_per_bin)
    adapter.read_site()
    adapter.changed_stock()
    assert levels(adapter) == STOCK

    office.correct_count(place("MILK B-03 NEW"), -1)
    office.place_finished([{"MUG": 4}])
    assert adapter.changed_stock() == {"MILK", "MUG"}
    assert levels(adapter, ["MUG"]) == {"MUG A-01": 6, "MUG B-03": 5}

    later = office.client.today() + timedelta(days=3)
    monkeypatch.setattr(Client, "today", lambda _: later)
    for _ in range(2):
        assert levels(adapter) == in_words(office.read_stock())


def test_finished_shipments_are_read_by_the_day_on_which_they_were_picked(adapter, office):
    now = utc_now()
    (old,) = office.draft([{"RUG": 2}], office.client.today() - timedelta(days=5))
    office.reserve([old])
    new, _ = office.order(EGG=12), office.order(MUG=1)
    for name in old, new:
        office.press("pick", name)

    def picked(from_days, to_days):
        found = adapter.finished_transfers(now + timedelta(from_days), now + timedelta(to_days))
        return {transfer.name: in_words(transfer.picked) for transfer in found}

    assert picked(-7, -3) == {old: {"RUG F-05": 2}}
    assert picked(-3, 0) == {}
    assert picked(0, 1) == {new: {"EGG D-02": 12}}


def test_missing_rights_are_named(tryton, monkeypatch):
    monkeypatch.setenv("TRYTON_PASSWORD", PASSWORD)
    user = {"name": "guest", "login": "guest", "password": PASSWORD}
    with closing(tryton.admin()) as admin:
        admin.call("res.user", "create", [user])

    with closing(open_adapter(tryton.options(user="guest"))) as adapter:
        access, force = adapter.obstacles()

    assert "read stock.shipment.out" in access
    assert "Stock Force Assignment" in force
