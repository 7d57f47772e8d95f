"""The handheld and the printed list, in a real browser."""

import re

from playwright.sync_api import expect

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListCompleted, ListReleased, PickConfirmed
from pickwave.web.handheld import barcode
from tests.warehouse import order
from tests.web.actions import get_work, press

MARKUP = "<img src=x onerror=alert(1)>"


def pick_in_order(site, *skus):
    """Make lists visit the SKUs in this order, and give them the barcodes 4000, 4001, ..."""
    for precedence, sku in enumerate(skus):
        site.tell(
            incoming.SkuDefined, sku=sku, precedence=precedence, barcodes=[f"400{precedence}"]
        )


def test_a_whole_list_with_a_revision_a_reload_and_some_time_offline(site, page):
    pick_in_order(site, "MUG", "TEA", "RUG", "LAMP")
    site.send(order("1", MUG=2, TEA=3, RUG=1, LAMP=1))
    task = get_work(page)
    expect(task).to_contain_text("A1")
    page.keyboard.type("F2\n")
    expect(page.get_by_role("alert")).to_contain_text("Wrong scan: F2. You need MUG in A1.")
    page.keyboard.type("4000\n")
    expect(task).to_contain_text("TEA")

    site.awaited(PickConfirmed)
    site.send(order("2", RUG=4))
    expect(page.get_by_role("alert")).to_contain_text("1 line added, a new order in tote 2")
    page.evaluate("navigator.serviceWorker.ready")
    page.reload()
    expect(task).to_contain_text("TEA")

    page.context.set_offline(True)
    press(page, "Short")
    press(page, "One more")
    press(page, "Damaged")
    page.keyboard.type("RUG")
    page.keyboard.press("Tab")
    expect(page.locator("header")).to_contain_text("to send")
    assert len(site.awaited(PickConfirmed)) == 1  # Chromium may be online for a moment in a reload
    page.reload()
    expect(page.locator("header")).to_contain_text("Offline")
    expect(task).to_contain_text("Take4Tote2")
    press(page, "Picked")
    page.context.set_offline(False)

    press(page, "Skip")
    press(page, "Finish without")
    (completed,) = site.awaited(ListCompleted)
    confirmed = [
        (x.order_id, x.sku, x.quantity, x.short_reason) for x in site.awaited(PickConfirmed)
    ]
    assert confirmed == [
        ("1", "MUG", 2, None),
        ("1", "TEA", 1, "Damaged"),
        ("1", "RUG", 1, None),
        ("2", "RUG", 4, None),
    ]
    assert (completed.unpicked_line_ids, site.available("RUG"), site.available("LAMP")) == (
        [4],
        5,
        10,
    )
    assert site.violations() == []


def test_a_cancelled_order_is_left_and_put_back(site, page):
    pick_in_order(site, "MUG", "TEA", "RUG")
    site.send(order("1", MUG=2, TEA=3, RUG=1))
    task = get_work(page)
    press(page, "Picked")
    site.awaited(PickConfirmed)
    site.tell(incoming.OrderCancelled, order_id="1")
    expect(task).to_contain_text("No longer wanted")
    press(page, "Go on")
    expect(task).to_contain_text("Return2From tote1")
    press(page, "It is back")
    press(page, "Finish")
    site.awaited(ListCompleted)
    assert [site.available(sku) for sku in ("MUG", "TEA", "RUG")] == [10, 10, 10]


def test_what_was_found_of_a_short_line_is_put_back_before_a_skipped_line_ends_the_list(site, page):
    pick_in_order(site, "MUG", "TEA")
    site.send(order("1", MUG=5), order("2", TEA=1))
    task = get_work(page)
    for name in "Short", "One more", "One more", "Not there", "Skip":
        press(page, name)
    site.awaited(PickConfirmed)
    site.tell(incoming.OrderCancelled, order_id="1")
    expect(task).to_contain_text("Return2From tote")


def test_a_double_scan_confirms_one_line(site, page):
    pick_in_order(site, "MUG")
    site.send(order("1", MUG=1), order("2", MUG=1))
    expect(get_work(page)).to_contain_text("There is more at this bin")
    page.keyboard.type("A1\n4000\n")
    expect(page.get_by_role("alert")).to_contain_text("another line at the same bin")
    expect(page.locator("header")).to_contain_text("1 of 2")


def test_a_sku_named_like_markup_shows_as_text_on_every_page(site, page):
    site.tell(incoming.SkuDefined, sku=MARKUP, name=MARKUP)
    site.tell(incoming.StockLevel, sku=MARKUP, bin="A1", quantity=1)
    lines = [{"line_id": "1", "sku": MARKUP, "quantity": 1}]
    site.send(order(MARKUP, lines=lines), order("held", lines=lines))
    expect(get_work(page)).to_contain_text(MARKUP)
    (released,) = site.awaited(ListReleased)
    paper = f"/ui/print?site=north&list_id={released.list_id}"
    for path in f"/console#floor/{released.list_id}", "/console#wave/held", paper:
        page.goto(path)
        expect(page.locator("main")).to_contain_text(MARKUP)
        assert page.locator("main img").count() == 0
    assert page.locator("svg.bars").count() == 3


def test_several_totes_and_shared_ones_are_shown_on_every_page(site, page):
    limits = {"max_orders": 3, "tote_weight_kg": 4, "singles_per_tote": 4}
    site.tell(incoming.CartDefined, cart="trolley", **limits)
    site.tell(incoming.SkuDefined, sku="MUG", precedence=-1)
    reserved = [{"line_id": "1", "sku": "UNDEFINED", "quantity": 1, "bin": "F1"}]
    site.send(order("large", TEA=4, RUG=4), order("a", MUG=1), order("b", MUG=1))
    site.send(order("c", lines=reserved))
    expect(get_work(page)).to_contain_text("shared by 3 orders")
    (released,) = site.awaited(ListReleased)
    for _ in released.lines():
        press(page, "Picked")
    expect(page.locator("main")).to_contain_text("Take 3 totes")

    page.goto(f"/ui/print?site=north&list_id={released.list_id}")
    expect(page.locator(".totes span")).to_have_count(3)
    expect(page.locator(".totes")).to_contain_text("shared by")
    page.goto("/console")
    expect(page.locator(".side")).to_contain_text("4 orders in 3 totes")
    large, single = (
        page.request.get(f"/ui/order?site=north&order_id={name}").json()["where"][0]
        for name in ("large", "a")
    )
    assert re.match(r"In totes \d and \d of list", large)
    assert single.startswith("In shared tote")


def test_a_barcode_is_code_128():
    path, width = barcode("A1")
    assert (path.count("M"), width) == (4 * 3 + 4, 4 * 11 + 13 + 20)
    assert barcode("CAFÉ") is None
