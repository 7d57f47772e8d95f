"""A WMS's problems in the console, and its links and bins' barcodes on the handheld."""

from datetime import timedelta

from playwright.sync_api import expect

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased, PickConfirmed
from tests.db.queries.connections import StoredConnection
from tests.warehouse import order
from tests.web.actions import get_work, press, scan
from tests.web.test_handheld import pick_in_order

MARKUP = "<img src=x onerror=alert(1)>"


def bobs_list(site):
    pick_in_order(site, "MUG", "TEA")
    site.send(order("1", MUG=2, TEA=3))
    site.tell(incoming.WorkRequested, picker="bob")
    return site.awaited(ListReleased)[0].list_id


def test_a_supervisor_sees_their_sites_problems_on_every_screen_and_as_text(site, page):
    stored = StoredConnection(site.engine, problem="Odoo cannot be reached")
    stored.leave("OUT/1")
    stored.refuse("validate OUT/2", MARKUP)
    StoredConnection(site.engine, "south").leave("SOUTH/1")
    page.goto("/console?site=north#wave")
    notices = page.get_by_role("status")
    expect(notices).to_contain_text("The connection to Odoo is failing.")
    expect(notices).to_contain_text("last answered 2 Mar 2026, 12:00. Odoo cannot be reached")
    expect(notices).to_contain_text(f"refuses to validate OUT/2: {MARKUP}")
    page.get_by_role("link", name="2 problems in Odoo.").click()
    problems = [f"Odoo refuses to validate OUT/2: {MARKUP}", "OUT/1 is left for a person."]
    expect(page.locator("td:not(.wide)")).to_have_text(problems)
    stored.lapse(timedelta(seconds=1))
    expect(notices).to_contain_text("No process serves the connection to Odoo.")
    stored.lapse(timedelta(hours=2))
    expect(notices).not_to_contain_text("Odoo")


def test_a_link_offers_its_list_once_and_says_why_if_it_cannot_be_had(site, page):
    list_id = bobs_list(site)
    link, task, alert = f"/handheld?site=north&list={list_id}", page.locator("main"), "#news"
    page.goto(link)
    press(page, "Begin")
    expect(task).to_contain_text("bob has this list")
    press(page, "Take over")
    expect(task).to_contain_text("MUG")

    site.tell(incoming.ListStarted, list_id=list_id, picker="bob")
    expect(page.locator(alert)).to_contain_text("bob has taken over your cart")
    with page.expect_response("**/ui/picker?*"):
        page.reload()
    assert page.url.endswith("/handheld")
    expect(task).to_contain_text("Ready when you are")

    site.tell(incoming.ListFinished, list_id=list_id)
    for address, words in (
        (link, f"List {list_id} is already finished."),
        (f"/handheld?site=north&list={MARKUP}", f"Site north has no list {MARKUP}."),
        ("/handheld?site=west&list=1", "That link is for site west, which is not one of yours."),
    ):
        page.goto(address)
        expect(page.locator(alert)).to_have_text(words)


def test_a_link_waits_for_a_connection_and_a_pickers_own_list_just_opens(site, page):
    page.goto("/handheld")
    page.get_by_label("Picker").select_option("bob")
    press(page, "Begin")
    page.evaluate("navigator.serviceWorker.ready")
    page.goto("/handheld?superseded")
    list_id = bobs_list(site)
    page.route("**/ui/**", lambda route: route.abort())
    page.context.set_offline(True)
    page.goto(f"/handheld?site=north&list={list_id}")
    expect(page.get_by_role("alert")).to_contain_text("will open when there is a connection")
    page.context.set_offline(False)
    page.unroute("**/ui/**")
    expect(page.locator("main")).to_contain_text("MUG")
    page.wait_for_url("**/handheld")
    expect(page.get_by_role("alert")).to_be_empty()

    press(page, "Picked")
    new_tab = page.context.new_page()
    new_tab.goto(f"/handheld?site=north&list={list_id}")
    expect(new_tab.locator("main")).to_contain_text("TEA")
    expect(page.locator("main")).to_contain_text("Your work goes on in another tab.")


def test_a_link_to_another_site_asks_who_is_picking_there(site, page):
    list_id = bobs_list(site)
    page.add_init_script("""localStorage.who ??= '{"site": "south", "picker": "eve"}'""")
    page.goto(f"/handheld?site=north&list={list_id}")
    page.get_by_label("Picker").select_option("bob")
    press(page, "Begin")
    expect(page.locator("main")).to_contain_text("MUG")


def test_a_bins_barcodes_confirm_a_line_and_choose_other_stock_also_offline(site, page):
    pick_in_order(site, "MUG", "TEA")
    for bin_, y_m, barcode in ("A1", 5, "LOC-1"), ("A2", 15, "LOC-2"), ("A3", 19, "4006381333931"):
        site.tell(incoming.BinDefined, bin=bin_, aisle=1, y_m=y_m, barcodes=["OLD" + bin_, barcode])
    site.tell(incoming.StockLevel, sku="MUG", bin="A3", quantity=1, expires_on="2030-01-01")
    site.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=9, expires_on="2029-01-01")
    site.send(order("1", MUG=2, TEA=3))
    task = get_work(page)
    expect(task).to_contain_text("A1")
    scan(page, "LOC-2")
    expect(page.get_by_role("alert")).to_contain_text("Wrong scan: LOC-2")
    expect(task).not_to_contain_text("Take it from")
    scan(page, "]I104006381333931")
    page.get_by_role("button", name="A3 1 free").click()

    page.context.set_offline(True)
    for code in "4006381333931", "]C0LOC-1", "LOC-2":
        scan(page, code)
    expect(task).to_contain_text("All done")
    page.context.set_offline(False)
    *_, mugs, tea = site.awaited(PickConfirmed, 3)
    assert ([(x.bin, x.quantity) for x in mugs.taken], tea.bin) == ([("A3", 1), ("A1", 1)], "A2")
