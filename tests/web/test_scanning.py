"""GS1 codes, other bins, recalls and handovers on the handheld, in a real browser."""

import httpx
from playwright.sync_api import expect

from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import ListCompleted, ListReleased, PickConfirmed
from tests.warehouse import order
from tests.web.actions import get_work, press, scan
from tests.web.test_handheld import pick_in_order
from tests.web.test_scans import EAN, GTIN


def milk(site, bin_, lot, expires_on, quantity=9):
    fields = {"lot": lot, "expires_on": expires_on, "quantity": quantity}
    site.tell(incoming.StockLevel, sku="MILK", bin=bin_, **fields)


def test_lots_are_checked_taken_from_other_bins_and_put_back_when_recalled(site, page):
    site.tell(incoming.SkuDefined, sku="MILK", barcodes=[EAN], precedence=-1)
    milk(site, "A1", "OLD", "2026-05-01")
    milk(site, "A1", "NEW", "2026-09-01")
    milk(site, "F1", "FAR", "2026-07-01", quantity=1)
    site.send(order("1", MILK=5, RUG=1))
    task, alert = get_work(page), page.get_by_role("alert")
    expect(task).to_contain_text("Lot OLD Expires 2026-05-01")
    scan(page, f"]d201{GTIN}10OLD\x1d17260301")
    expect(alert).to_contain_text("lot OLD expires on 2026-03-01")

    scan(page, f"]C101{GTIN}10NEW\x1d302")
    press(page, "Take this lot instead")
    press(page, "More")
    press(page, "Take from another bin")
    page.get_by_role("button", name="F1").click()
    expect(task).to_contain_text("Take12 taken so far")
    scan(page, "]C0F1")

    page.context.set_offline(True)
    scan(page, f"(01){GTIN}(10)OLD")
    expect(alert).to_contain_text("cannot be checked without a connection")
    scan(page, f"]I1{GTIN}")
    expect(task).to_contain_text("RUG")
    page.context.set_offline(False)
    taken = [(x.bin, x.lot, x.quantity) for x in site.awaited(PickConfirmed, 3)[-1].taken]
    assert taken == [("A1", "NEW", 2), ("F1", "FAR", 1), ("A1", "OLD", 2)]

    site.tell(rules.ReleasesPaused, paused=True)
    site.tell(rules.StockBlocked, sku="MILK", lot="FAR", reason="recall")
    expect(alert).to_contain_text("something must not go out")
    press(page, "Skip")
    expect(task).to_contain_text("recalled, too old")
    expect(task).to_contain_text("BinF1SKUMILKLot FAR Return1")
    scan(page, f"01{GTIN}10OLD")
    expect(alert).to_contain_text("That is lot OLD. Put back lot FAR.")
    scan(page, f"01{GTIN}10FAR")
    taken = [(x.lot, x.quantity) for x in site.awaited(PickConfirmed, 4)[-1].taken]
    assert taken == [("NEW", 2), ("OLD", 2)]


def test_serial_numbers_and_weights_reach_the_wms(site, page):
    site.tell(incoming.SkuDefined, sku="LAMP", barcodes=[EAN], precedence=-1)
    site.tell(incoming.SkuDefined, sku="TEA", barcodes=["96385074"], tolerance_percent=5)
    site.send(order("1", LAMP=3, TEA=2))
    task, alert = get_work(page), page.get_by_role("alert")
    expect(task).to_contain_text("LAMP")
    scan(page, f"01{GTIN}21S1")
    scan(page, f"01{GTIN}21S1")
    expect(alert).to_contain_text("Serial number S1 is already on this cart")
    press(page, "More")
    press(page, "Serial numbers")
    scan(page, EAN)
    expect(alert).to_contain_text("not a serial number")
    scan(page, "S2")
    page.get_by_label("Serial number").fill("S3")
    press(page, "Add")

    expect(task).to_contain_text("Take2± 0.1")
    scan(page, "(01)00000096385074(3103)002200")
    expect(alert).to_contain_text("2.2 is too much. Take at most 2.1.")
    scan(page, "(01)00000096385074(3103)001200")
    expect(task).to_contain_text("1.2 taken so far")
    press(page, "Enter weight")
    page.keyboard.type("0,76\n")
    expect(task).to_contain_text("All done")
    assert site.awaited(PickConfirmed, 5)[2].serials == ["S1", "S2", "S3"]

    site.send(order("1", kind=incoming.OrderChanged, LAMP=2, TEA=2))
    expect(task).to_contain_text("Serial S3Return1")
    press(page, "It is back")
    press(page, "Finish")
    site.awaited(ListCompleted)
    last = {x.sku: (float(x.quantity), x.serials) for x in site.awaited(PickConfirmed)}
    assert last == {"LAMP": (2, ["S1", "S2"]), "TEA": (1.96, [])}


def test_a_cart_is_taken_over_with_its_progress_and_its_first_picker_lets_go(site, page, address):
    pick_in_order(site, "MUG", "TEA", "RUG")
    site.send(order("1", MUG=2, TEA=3, RUG=1))
    get_work(page)
    press(page, "Picked")
    list_id = site.awaited(PickConfirmed)[0].list_id
    press(page, "More")
    press(page, "Hand over the cart")
    expect(page.locator("main")).to_contain_text(list_id)

    # Ann's acknowledgement of a revision reaches the service only after the handover.
    late = []
    page.route("**/ui/events*", lambda route: late.append(route))
    bob = page.context.new_page()
    bob.add_init_script("""localStorage.who = '{"site": "north", "picker": "bob"}'""")
    bob.goto("/handheld")
    with page.expect_request("**/ui/events*") as acknowledgement:
        site.send(order("1", kind=incoming.OrderChanged, MUG=2, TEA=3))
    scan(bob, "NOTHING")
    expect(bob.get_by_role("alert")).to_contain_text("no list NOTHING")
    scan(bob, f"]C0{list_id}")
    expect(bob.locator("header")).to_contain_text("1 of 2")
    expect(page.get_by_role("alert")).to_contain_text("bob has taken over your cart")
    reports = [report | {"time": None} for report in acknowledgement.value.post_data_json]
    httpx.post(f"{address}/ui/events?site=north", json=reports, trust_env=False).raise_for_status()
    late[0].abort()
    page.unroute("**/ui/events*")

    site.send(order("2", LAMP=1, delivery={"route": "van", "stop": 1}))
    press(page, "Get work")
    own_list = site.awaited(ListReleased, 2)[1].list_id
    expect(page.locator("main")).to_contain_text("LAMP")
    scan(page, list_id)
    expect(page.get_by_role("alert")).to_contain_text(f"Finish your own list, {own_list}")
    press(bob, "Picked")
    press(bob, "Finish")
    assert site.awaited(ListCompleted)[0].picker == "bob"
    scan(bob, list_id)
    expect(bob.get_by_role("alert")).to_contain_text("already finished")


def test_a_short_line_that_is_then_reduced_gives_back_only_the_difference(site, page):
    site.send(order("1", MUG=5))
    task = get_work(page)
    press(page, "Short")
    page.get_by_label("Found").fill("4")
    press(page, "Not there")
    site.awaited(PickConfirmed)
    site.send(order("1", kind=incoming.OrderChanged, MUG=3))
    expect(task).to_contain_text("Return1From tote")
    press(page, "It is back")
    expect(page.get_by_role("alert")).to_contain_text("Your list has changed")
    expect(task).to_contain_text("All done")
