"""The pages, on a service that requires tokens."""

import httpx
import pytest
from playwright.sync_api import expect

from pickwave.db.core import tokens
from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased
from pickwave.service.settings import Settings
from tests.warehouse import order
from tests.web.actions import press

REQUEST = {"type": "work.requested", "data": {"picker": "ann"}}


@pytest.fixture
def settings():
    http = {"port": 0, "require_token": True}
    return Settings(http=http, planner={"max_wait_minutes": 0}, slotting={"schedule": "off"})


def token(site, name, role, sites=("north",)):
    with site.engine.begin() as connection:
        return tokens.create(connection, name, role, list(sites))


def test_a_picker_signs_in_is_sent_to_the_handheld_and_is_only_themselves(site, page):
    site.send(order("1", MUG=1))
    page.goto("/console")
    for secret in "guess", token(site, "bob", "picker"):
        page.get_by_label("Token").fill(secret)
        press(page, "Sign in")
        if secret == "guess":
            expect(page.locator("dialog")).to_contain_text("not valid")
    expect(page.get_by_label("Picker").locator("option")).to_have_text(["bob"])
    press(page, "Begin")
    press(page, "Get work")
    expect(page.locator("main")).to_contain_text("A1")

    page.context.clear_cookies()  # Bob has gone home, and his session has run out
    page.reload()
    page.get_by_label("Token").fill(token(site, "ann", "picker"))
    press(page, "Sign in")
    expect(page.get_by_label("Picker").locator("option")).to_have_text(["ann"])


def test_every_route_of_the_pages_needs_a_token_for_its_site_and_the_role_to_act(site, address):
    def status(secret, method, path, body=None):
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        query = {"site": "north", "picker": "ann", "list_id": "L", "order_id": "1", "view": "held"}
        with client.stream(
            method, path, params=query | {"dead_letter_id": 1}, headers=headers, json=body
        ) as answer:
            return answer.status_code

    south, reader = token(site, "south", "supervisor", ["south"]), token(site, "eye", "read-only")
    read = "live list orders order health savings floor slotting slotting/map slotting/moves.csv"
    picking = "picker", "scan", "sources", "holder", "takeover"
    with httpx.Client(base_url=f"{address}/ui/", trust_env=False) as client:
        for path in *read.split(), *picking, "replenishments", "pickers", "print", "wms":
            assert (path, status(None, "GET", path), status(south, "GET", path)) == (path, 401, 403)
        for path in "events", "floor", "retry", "takeover":
            assert [
                status(secret, "POST", path, [REQUEST]) for secret in (None, south, reader)
            ] == [401, 403, 403]
        assert status(reader, "GET", "live") == 200
        pickers = [token(site, name, "picker") for name in ("bob", "ann")]
        for path in picking:
            assert (path, status(reader, "GET", path), status(pickers[0], "GET", path)) == (
                path,
                403,
                403,
            )
        assert [status(secret, "POST", "takeover") for secret in pickers] == [403, 409]
        assert [status(secret, "POST", "events", [REQUEST]) for secret in pickers] == [403, 200]


def test_a_pickers_token_takes_over_a_list_only_in_its_own_name_and_with_free_hands(site, address):
    def start(name, pick_list, **fields):
        events = [{"type": "list.started", "data": {"list_id": pick_list.list_id} | fields}]
        headers = {"Authorization": f"Bearer {secrets[name]}"}
        url = f"{address}/ui/events?site=north"
        return httpx.post(url, json=events, headers=headers, trust_env=False)

    secrets = {name: token(site, name, "picker") for name in ("ann", "bob")}
    site.send(*(order(f"{n}", MUG=1, delivery={"route": f"{n}", "stop": 1}) for n in range(2)))
    for name in secrets:
        site.tell(incoming.WorkRequested, picker=name)
    anns, bobs = sorted(site.awaited(ListReleased, 2), key=lambda released: released.picker)
    assert "Finish your own list" in start("bob", anns, picker="bob").json()["detail"]
    site.finish(bobs)
    assert "already finished" in start("ann", bobs, picker="ann").json()["detail"]
    assert start("bob", anns).status_code == 403
    assert start("bob", anns, picker="ann").status_code == 403
    assert start("bob", anns, picker="bob").status_code == 200
    assert start("ann", anns).status_code == 403


def test_only_a_supervisor_may_drop_files_for_a_replay_and_nobody_else_sees_them(site, page):
    def status(secret, method, path):
        headers = {"Authorization": f"Bearer {secret}"}
        return httpx.request(method, path, headers=headers, trust_env=False).status_code

    ann, bob = (token(site, name, "supervisor") for name in ("ann", "bob"))
    page.goto("/console#replay")
    page.get_by_label("Token").fill(ann)
    press(page, "Sign in")
    with page.expect_response("**/ui/replay/open*") as opened:
        file = {"name": "notes.pdf", "mimeType": "application/pdf", "buffer": b"%PDF"}
        page.locator("input[type=file]").set_input_files(file)
    expect(page.locator("main")).to_contain_text("notes.pdf is not a table")

    others = "guess", token(site, "eye", "read-only"), token(site, "cy", "picker")
    assert [status(secret, "POST", opened.value.url) for secret in others] == [401, 403, 403]
    own = opened.value.url.replace("/open?", f"?drop={opened.value.json()['drop']}")
    assert [status(secret, "GET", own) for secret in (ann, bob)] == [200, 404]
