"""What the handheld does with a picker's reports when the service does not accept them."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from pickwave.db.ingest import dead_letters
from pickwave.domain import incoming
from pickwave.domain.outgoing import ListCompleted, ListReleased, PickConfirmed
from pickwave.service.settings import Settings
from tests.warehouse import order, orders_on
from tests.web.actions import press
from tests.web.conftest import PHONE
from tests.web.test_signing_in import token

EVENTS = "**/ui/events*"
HTML = {"content_type": "text/html", "body": "<h1>From a proxy</h1>"}


@pytest.fixture
def settings():
    http = {"port": 0, "require_token": True}
    return Settings(http=http, planner={"max_wait_minutes": 0}, slotting={"schedule": "off"})


@pytest.fixture
def bobs_token(site):
    return token(site, "bob", "picker")


@pytest.fixture(autouse=True)
def pick_list(site, page, bobs_token):
    """Bob has signed in, and has started a list of MUG, TEA and RUG, in that order."""
    for precedence, sku in enumerate(("MUG", "TEA", "RUG")):
        site.tell(incoming.SkuDefined, sku=sku, precedence=precedence)
    site.send(order("1", MUG=2, TEA=3, RUG=1))
    page.set_viewport_size(PHONE)
    page.goto("/handheld")
    sign_in(page, bobs_token)
    press(page, "Begin")
    with page.expect_response(lambda answer: "list.started" in (answer.request.post_data or "")):
        press(page, "Get work")
    return site.awaited(ListReleased)[0]


def sign_in(page, secret):
    page.get_by_label("Token").fill(secret)
    press(page, "Sign in")


def pick_all_offline(page):
    """Queue three picks and the list's end, which are then sent as one batch."""
    page.context.set_offline(True)
    for name in "Picked", "Picked", "Picked", "Finish":
        press(page, name)
    expect(page.locator("header")).to_contain_text("4 to send")


def confirmed_skus(site, count):
    return [pick.sku for pick in site.awaited(PickConfirmed, count)]


def on_tea(page, handle):
    """Give `handle` each request that reports the pick of TEA. The service gets the rest."""

    def route_request(route):
        reports = route.request.post_data_json
        for report in reports:
            if report["data"].get("quantity") == 3:
                return handle(route, reports, report)
        return route.continue_()

    page.route(EVENTS, route_request)


def test_reports_on_a_list_that_another_picker_took_are_named_and_work_goes_on(
    site, page, pick_list
):
    pick_all_offline(page)
    press(page, "Get work")
    site.tell(incoming.ListStarted, list_id=pick_list.list_id, picker="ann")
    site.finish(pick_list)
    site.send(order("2", LAMP=1))
    page.context.set_offline(False)

    refused = [
        "Picked 2 of MUG in A1",
        "Picked 3 of TEA in A2",
        "Picked 1 of RUG in F2",
        f"End of list {pick_list.list_id}",
    ]
    expect(page.get_by_role("listitem")).to_have_text(refused)
    expect(page.get_by_role("status")).to_contain_text("speaks only for picker bob")
    expect(page.locator("main")).to_contain_text("LAMP")
    assert orders_on(site.awaited(ListReleased, 2)[1]) == ["2"]

    press(page, "Picked")
    assert confirmed_skus(site, 1) == ["LAMP"]
    page.reload()
    expect(page.get_by_role("listitem")).to_have_text(refused)
    press(page, "Dismiss")
    expect(page.get_by_role("status")).to_have_count(0)
    press(page, "Finish")
    press(page, "End shift")
    expect(page.get_by_label("Token")).to_be_visible()


@pytest.mark.parametrize(
    ("damage", "reason", "letters"),
    [
        pytest.param(lambda report: {"type": "x"}, "A page sends no 'x'", 0, id="400"),
        pytest.param(lambda report: {"type": "releases.paused"}, "role supervisor", 0, id="403"),
        pytest.param(
            lambda report: {"data": report["data"] | {"line_id": 9}}, "has no line 9", 1, id="422"
        ),
    ],
)
def test_a_refused_report_is_named_and_the_rest_of_its_batch_counts_once(
    site, page, damage, reason, letters
):
    def send_damaged(route, reports, report):
        report.update(damage(report))
        route.continue_(post_data=reports)

    on_tea(page, send_damaged)
    pick_all_offline(page)
    site.skip(timedelta(minutes=1))  # the tests' clock is slow, and must be past the reports' times
    page.context.set_offline(False)
    expect(page.get_by_role("listitem")).to_have_text(["Picked 3 of TEA in A2"])
    expect(page.get_by_role("status")).to_contain_text(reason)

    press(page, "End shift")
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()
    assert confirmed_skus(site, 2) == ["MUG", "RUG"]
    with site.engine.connect() as connection:
        assert len(dead_letters.latest(connection, None)) == letters


def test_a_line_whose_short_is_refused_does_not_count_as_picked(site, page):
    def refuse_shorts(route):
        if "line.short" in route.request.post_data:
            route.fulfill(status=400, json={"detail": "No"})
        else:
            route.continue_()

    page.route(EVENTS, refuse_shorts)
    with page.expect_response(
        lambda sent: sent.ok and "finished" in (sent.request.post_data or "")
    ):
        for name in "Picked", "Short", "Damaged", "Picked", "Finish":
            press(page, name)
    assert site.awaited(ListCompleted)[0].unpicked_line_ids == [2]


def test_a_proxys_refusal_of_one_report_is_named_though_it_is_not_json(site, page):
    on_tea(page, lambda route, *_: route.fulfill(status=413, **HTML))
    pick_all_offline(page)
    page.context.set_offline(False)
    expect(page.get_by_role("listitem")).to_have_text(["Picked 3 of TEA in A2"])
    expect(page.get_by_role("status")).to_contain_text("413")
    assert confirmed_skus(site, 2) == ["MUG", "RUG"]


@pytest.mark.parametrize(
    ("answer", "shown"),
    [
        ({"status": 408, **HTML}, "408"),
        ({"status": 429, "json": {"detail": "Too many requests"}}, "Too many requests"),
        ({"status": 503, "json": {"detail": "Waiting for Postgres"}}, "Waiting for Postgres"),
        ({"status": 502, **HTML}, "502"),
        ({"status": 200, **HTML}, "200"),  # a Wi-Fi network's own sign-in page
    ],
)
def test_reports_are_kept_through_a_failure_that_may_pass(site, page, answer, shown):
    page.route(EVENTS, lambda route: route.fulfill(**answer))
    for name in "Picked", "Picked", "Picked", "Finish", "End shift":
        press(page, name)
    expect(page.get_by_role("alert")).to_contain_text("have not been sent yet")
    expect(page.get_by_role("status")).to_contain_text(shown)
    page.unroute(EVENTS)
    expect(page.get_by_role("status")).to_have_count(0)
    assert confirmed_skus(site, 3) == ["MUG", "TEA", "RUG"]


def test_when_every_request_is_refused_the_reports_are_kept_and_the_picker_can_leave(
    site, page, bobs_token
):
    page.route(EVENTS, lambda route: route.fulfill(status=403, json={"detail": "Another site"}))
    for name in "Picked", "Picked", "Picked", "Finish", "End shift":
        press(page, name)
    expect(page.get_by_role("status")).to_contain_text("5 reports cannot be sent")
    expect(page.get_by_role("status")).to_contain_text("Another site")
    press(page, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()
    page.unroute(EVENTS)
    sign_in(page, bobs_token)
    press(page, "Begin")
    assert confirmed_skus(site, 3) == ["MUG", "TEA", "RUG"]


@pytest.mark.parametrize(
    ("role", "sites"), [("read-only", ["north"]), ("supervisor", ["south"]), ("picker", ["north"])]
)
def test_reports_outlast_an_ended_session_and_a_wrong_token(site, page, bobs_token, role, sites):
    page.context.clear_cookies()
    press(page, "Picked")
    with page.expect_response(lambda answer: "/ui/events" in answer.url and answer.status == 403):
        sign_in(page, token(site, "ann", role, sites))
    expect(page.get_by_role("status")).to_contain_text("1 report cannot be sent")
    press(page, "Sign in again")
    sign_in(page, bobs_token)
    assert confirmed_skus(site, 1) == ["MUG"]


def test_a_refused_request_for_work_does_not_leave_the_picker_waiting(page):
    def refuse_requests(route):
        if "work.requested" in route.request.post_data:
            route.fulfill(status=400, json={"detail": "No"})
        else:
            route.continue_()

    page.route(EVENTS, refuse_requests)
    for name in "Picked", "Picked", "Picked", "Finish", "Get work":
        press(page, name)
    expect(page.get_by_role("listitem")).to_have_text(["Request for work"])
    expect(page.get_by_role("button", name="Get work")).to_be_visible()
