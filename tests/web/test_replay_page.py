"""The page on which files are dropped for a replay: alone, and in the console."""

import math
import tempfile
from pathlib import Path

import httpx
import pytest
from fastapi import HTTPException
from playwright.sync_api import expect

from pickwave.service.http_server import serving
from pickwave.service.options import HttpOptions
from pickwave.web.replay_page import drops, routes
from tests.web.actions import press

MARKUP = "<img src=x onerror=alert(1)>"
# Neither the headers nor the content show which column is the order, and which the SKU.
PICKS = f"F1;F2;Bin;{MARKUP}\n" + "".join(
    f"{n // 2};S{n % 5};{'ABC'[n % 5 % 3]}-0{n % 5 + 1};{MARKUP}\n" for n in range(12)
)
DROP = """([name, text]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], name));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""
BYTES = {"Content-Type": "application/octet-stream"}
# A worker has to start, on a busy machine, and a first run compiles the solvers.
WORK_TIMEOUT_MS = 600_000


@pytest.fixture
def address():
    with serving(routes.standalone_app(), HttpOptions(port=0)) as found:
        yield found


@pytest.fixture
def client(address, tmp_path, monkeypatch):
    """A client with a drop of its own, whose files are kept under `tmp_path`."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with httpx.Client(base_url=f"{address}/ui/", trust_env=False) as opened:
        opened.params = {"drop": opened.post("replay/open").json()["drop"]}
        yield opened


def send(client, name, content=b"order,sku\n1,A\n", headers=BYTES):
    query = client.params.set("name", name)
    return client.post("replay/file", params=query, content=content, headers=headers)


def files_in(folder):
    return sorted(path.name for path in folder.rglob("*") if path.is_file())


def test_dropped_files_are_corrected_on_a_preview_and_give_a_floor_and_a_report(page):
    page.goto("/")
    expect(page.locator("main")).to_contain_text("Nothing leaves this computer")
    page.evaluate(DROP, ["notes.pdf", "%PDF"])
    expect(page.get_by_role("alert")).to_contain_text("notes.pdf is not a table")
    page.evaluate(DROP, ["picks.csv", PICKS])
    expect(page.locator(".preview th").last).to_have_text(MARKUP, timeout=WORK_TIMEOUT_MS)
    expect(page.get_by_role("button", name="Replay my orders")).to_have_count(0)
    page.get_by_label("F1 in picks.csv").select_option("order")
    expect(page.get_by_label("F1 in picks.csv")).to_have_class("used")
    page.get_by_label("F2 in picks.csv").select_option("sku")
    expect(page.get_by_alt_text("The floor and its bins")).not_to_have_js_property(
        "naturalWidth", 0
    )

    page.get_by_label("Another aisle spacing").fill("5")
    press(page, "Set aisle spacing")
    expect(page.get_by_label("Take back aisle spacing: 5")).to_be_enabled()
    page.reload()
    page.get_by_label("Orders on a cart").fill("2")
    press(page, "Replay my orders")
    report = page.frame_locator("iframe").locator("main")
    expect(report).to_contain_text("6 orders of 12 lines", timeout=WORK_TIMEOUT_MS)
    for said in "a cart takes 2 orders", "5 m apart", MARKUP:
        expect(report).to_contain_text(said)
    with page.expect_download() as download:
        page.get_by_role("link", name="Save the report").click()
    saved = Path(download.value.path()).read_text(encoding="utf-8")
    assert "6 orders of 12 lines" in saved
    assert "pickwave-replay-" not in saved

    press(page, "Start again")
    expect(page.locator("iframe, .preview")).to_have_count(0)


def test_a_files_name_stays_in_its_folder_which_is_deleted_with_the_drop(client, tmp_path):
    for name in "../up.CSV", "C:\\x.csv", "a.json", "b.json":
        assert send(client, name).status_code == 200
    (folder,) = tmp_path.iterdir()
    assert files_in(folder) == ["C__x.csv", "_._up.csv", "b.json"]
    client.post("replay/close")
    assert (files_in(tmp_path), client.get("replay").status_code) == ([], 404)


def test_the_limits_on_files_hold(client, monkeypatch):
    monkeypatch.setattr(routes, "MAX_FILE_BYTES", 100)
    monkeypatch.setattr(drops, "MAX_DROP_BYTES", 150)
    sizes = {"large.csv": 101, "first.csv": 100, "second.csv": 51, f"{'x' * 300}.csv": 1}
    answers = [send(client, name, b"x" * size).status_code for name, size in sizes.items()]
    assert answers == [413, 200, 413, 422]
    assert client.get("replay").json()["files"] == [["first.csv", 100]]


def test_other_sites_and_other_host_names_are_refused(client):
    assert (
        send(client, "a.csv", headers=BYTES | {"Sec-Fetch-Site": "cross-site"}).status_code == 403
    )
    assert send(client, "a.csv", headers={"Content-Type": "text/plain"}).status_code == 415
    assert client.get("replay", headers={"Host": "shop.example"}).status_code == 421


def test_a_replay_needs_files_that_were_read_and_settings_within_the_commands_limits(client):
    assert client.post("replay/run", json={}).status_code == 409
    assert "cart_orders" in client.post("replay/run", json={"cart_orders": 0}).json()["detail"]


def test_drops_are_few_give_way_only_to_their_owner_and_are_deleted_in_time(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    kept = drops.Drops(niceness=0)
    for _ in range(drops.MAX_DROPS + 1):
        kept.open("ann")
    assert len(list(tmp_path.iterdir())) == drops.MAX_DROPS
    with pytest.raises(HTTPException, match="429"):
        kept.open("bob")
    kept.tidy(now_s=math.inf)
    assert list(tmp_path.iterdir()) == []
