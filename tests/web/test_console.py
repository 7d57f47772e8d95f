"""The supervisor's console, in a real browser."""

import re
from datetime import timedelta

import httpx
import pytest
from playwright.sync_api import expect

from pickwave.db.planning import snapshots
from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased, OrderHeld, ReplenishmentRequested
from pickwave.domain.slotting import MovesReleased
from tests.planner.slotting.helpers import archive, run_slotting
from tests.service.shift import eventually
from tests.warehouse import order, orders_on
from tests.web.actions import press


def test_a_supervisor_finds_holds_and_expedites_orders_and_pauses_releases(site, page):
    site.tell(incoming.CartDefined, cart="trolley", max_orders=1)
    site.send(*(order(f"order-{n}", MUG=1) for n in range(3)))
    page.goto("/console#wave/planned")
    press(page, "Pause releases")
    expect(page.get_by_role("status")).to_contain_text("Releases are paused")
    site.tell(incoming.WorkRequested, picker="ann")
    for text, action in ("er-0", "Hold"), ("ER-2", "Expedite"):
        page.get_by_label("Find an order").fill(text)
        expect(page.locator("tr.link")).to_have_text([re.compile(text, re.I)])
        press(page, action)
        expect(page.locator("#toast")).to_contain_text(text.lower())
    press(page, "order-2")
    expect(page.locator(".side")).to_contain_text("Releases are paused.")
    press(page, "Resume releases")
    assert site.awaited(OrderHeld)[0].order_id == "order-0"
    assert orders_on(*site.awaited(ListReleased)) == ["order-2"]


def test_the_wave_screen_forecasts_a_cut_off_and_tries_other_numbers_of_pickers(site, page):
    site.tell(incoming.PickerDefined, picker="<b>cy</b>", cart="trolley")
    due_at = site.now() + timedelta(hours=1)
    site.send(*(order(str(n), MUG=1, due_at=due_at) for n in range(6)))
    site.tell(incoming.WorkRequested, picker="<b>cy</b>")
    site.awaited(ListReleased)
    page.goto("/console#wave")
    card = page.get_by_role("region", name="Cut-offs and pickers")
    # On a busy machine, the planner's next review can be 15 s away.
    expect(card.locator(".lane")).to_have_text(["<b>cy</b>"], timeout=60_000)
    expect(card.locator(".track i")).to_have_class(["picking", "planned", "planned"])
    expect(card.locator("tr").last).to_contain_text(re.compile("13:00.*6 open.*on time"))
    card.get_by_role("button", name="Try one picker fewer").click()
    expect(card.locator(".chip")).to_have_text("4 at risk")
    press(page, "Back to the 1 on shift")
    expect(card.locator(".chip")).to_have_text("on time")


def test_a_hold_names_its_rule_and_a_replenishment_shows_until_it_arrives(site, page):
    site.tell(incoming.BinDefined, bin="HIGH", aisle=3, y_m=6, reserve=True)
    site.tell(incoming.StockLevel, sku="MUG", bin="HIGH", lot="B7", quantity=100)
    site.send(order("big", MUG=30), order("theirs", owner="shop", TEA=1))
    site.awaited(ReplenishmentRequested)
    site.skip(timedelta(hours=1))
    page.goto("/console#wave/held")
    expect(page.locator("tr.link")).to_contain_text(["Awaits replenishment", "order is shop's"])
    expect(page.locator(".refills tr").last).to_contain_text("MUG lot B720HIGHA112:30 overdue")
    press(page, "big")
    expect(page.locator(".side")).to_contain_text("20 of MUG, lot B7, from bin HIGH to bin A1, by")
    site.tell(incoming.StockLevel, sku="MUG", bin="A1", lot="B7", quantity=20)
    expect(page.locator(".refills")).to_be_hidden()


def test_the_floor_shows_a_list_before_and_after_and_blocks_an_aisle(site, page):
    site.send(order("1", MUG=1, TEA=1, LAMP=1, RUG=1))
    site.tell(incoming.WorkRequested, picker="ann")
    page.goto("/console")
    page.get_by_role("button", name="ann").click()
    expect(page.locator(".side tr")).to_have_count(5)
    press(page, "Before")
    expect(page.locator(".stage")).to_contain_text("The same carts in serpentine bin order: 70 m")
    page.get_by_label("Aisle", exact=True).fill("3")
    press(page, "Block")
    press(page, "Open aisle 3")
    expect(page.locator("#toast")).to_have_text("Aisle 3 is open.")


def test_approving_a_proposal_sends_its_moves_to_the_wms(site, page):
    site.tell(incoming.BinDefined, bin="=NEAR", aisle=1, y_m=1)
    archive(site, 12)
    run_slotting(site)
    page.goto("/console#slotting")
    press(page, "Group 1")
    expect(page.locator(".side")).to_contain_text("RUG F2 → =NEAR")
    expect(page.locator(".tiles")).to_contain_text("likely")
    assert '"\'=NEAR"' in page.request.get("/ui/slotting/moves.csv?site=north").text()
    press(page, "Approve all")
    assert site.awaited(MovesReleased)[0].moves[0].sku == "RUG"
    expect(page.locator(".side")).to_contain_text("released")


def test_a_floor_is_edited_over_a_picture_shows_the_bins_it_cuts_off_and_is_saved(site, page):
    def drag(*points):
        """In metres on the picture, which is 40 by 40 from (-10, -10)."""
        box = page.locator("canvas").bounding_box()
        scale = min(box["width"], box["height"]) / 40 * 0.96
        for (x, y), then in zip(points, (page.mouse.down, page.mouse.up), strict=True):
            left, top = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
            page.mouse.move(left + (x - 10) * scale, top - (y - 10) * scale)
            then()

    page.goto("/console#editor")
    verdict = page.locator(".side [role=status]")
    expect(verdict).to_contain_text("All 4 bins can be reached")
    picture = page.screenshot(clip={"x": 0, "y": 0, "width": 50, "height": 50})
    page.get_by_label("A picture of the plan").set_input_files(
        {"name": "plan.png", "mimeType": "image/png", "buffer": picture}
    )
    for label, value in ("Its width", "40"), ("Its left edge", "-10"), ("Its bottom edge", "-10"):
        page.get_by_label(label).fill(value)
        page.keyboard.press("Tab")
    press(page, "Rack")
    drag((8, 9), (24, 24))
    expect(verdict).to_contain_text("1 bin cannot be reached")
    press(page, "Undo")
    drag((20, 2), (24, 8))
    expect(verdict).to_contain_text("freely drawn")
    press(page, "One-way")
    drag((-6, 2), (-4, 18))
    press(page, "Start")
    drag((5, -5), (5, -5))
    expect(verdict).to_contain_text("All 4 bins can be reached")
    press(page, "Save")
    eventually(lambda: snapshots.load(site.engine, "north", None).layout.kind == "polygons")
    layout = snapshots.load(site.engine, "north", None).layout
    assert (layout.start, [area.direction for area in layout.one_way]) == ((5, -5), [(0, 1)])
    site.send(order("1", RUG=1))
    site.tell(incoming.WorkRequested, picker="ann")
    assert site.awaited(ListReleased)[0].path[0] == (5, -5)


def test_the_editor_says_when_the_service_cannot_be_reached(site, page):
    page.goto("/console#editor")
    verdict = page.locator(".side [role=status]")
    expect(verdict).to_contain_text("All 4 bins can be reached")
    page.route("**/ui/floor*", lambda route: route.abort())
    page.reload()
    expect(page.locator("body")).to_contain_text("The floor could not be loaded")


@pytest.mark.parametrize(
    ("event", "status"),
    [
        ({"type": "stock.level", "data": {"sku": "MUG", "bin": "A1", "quantity": 0}}, 400),
        ({"type": "aisle.blocked", "data": {"aisle": 0}}, 422),
    ],
)
def test_a_page_sends_only_its_own_kinds_of_event_and_they_are_checked(address, event, status):
    assert (
        httpx.post(f"{address}/ui/events?site=north", json=[event], trust_env=False).status_code
        == status
    )


def test_a_dead_letter_is_retried_from_the_health_screen(site, page):
    site.send(order("1", MUG=1), at=site.now() + timedelta(hours=25))
    page.goto("/console#health")
    press(page, "Retry")
    expect(page.locator("#toast")).to_contain_text("rejected again: time")
    site.skip(timedelta(hours=2))
    press(page, "Retry")
    expect(page.locator("main")).to_contain_text("There are none.")
