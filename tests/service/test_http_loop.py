"""The whole service, over HTTP."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest
import sqlalchemy as sa

from pickwave.connectors.cloudevents import BATCH
from pickwave.connectors.http import app
from pickwave.domain import incoming
from pickwave.domain.errors import PickwaveError
from pickwave.service.app import running
from pickwave.service.settings import Settings
from pickwave.simulation.links import HttpLink
from tests.service.shift import (
    FAST_CLOCK,
    NO_WAITING,
    assert_all_picked_once,
    eventually,
    play,
    small_wms,
)
from tests.warehouse import event, order, site_data


@pytest.fixture
def address(engine):
    settings = Settings(
        http={"port": 0}, limits=FAST_CLOCK, planner=NO_WAITING, sites={"south": {"mode": "push"}}
    )
    with running(settings, engine) as address:
        yield address


@pytest.fixture
def client(address):
    with httpx.Client(base_url=f"{address}/v1", trust_env=False, timeout=60) as client:
        yield client


def documents(*messages):
    return [event(message).model_dump(mode="json") for message in messages]


def test_a_shift_is_picked(address):
    with closing(HttpLink(address)) as link:
        wms = small_wms(link)
        play(wms)
    assert_all_picked_once(wms)


def test_structured_binary_and_repeated_events(client):
    (sent,) = documents(order("1", MUG=1))
    headers = {f"ce-{name}": value for name, value in sent.items() if name != "data"}
    first = client.post("/events", json=sent["data"], headers=headers)
    again = client.post("/events", json=sent)
    assert (first.status_code, first.json()) == (
        202,
        {"accepted": 1, "duplicates": 0, "rejected": []},
    )
    assert (again.status_code, again.json()["duplicates"]) == (202, 1)


def test_the_caller_gets_the_reason_and_the_rest_of_the_batch_is_kept(client):
    good, bad = map(json.dumps, documents(order("1", MUG=1), order("2", MUG=7)))
    bad = bad.replace('"quantity": 7', '"quantity":   -7')
    answer = client.post("/events", content=f"[{good}, {bad}]", headers={"content-type": BATCH})
    reason = "data.lines[0].quantity: should be greater than or equal to 0"
    assert answer.status_code == 422
    assert answer.json() == {
        "accepted": 1,
        "duplicates": 0,
        "rejected": [{"index": 1, "reason": reason}],
    }
    letter = client.get("/events").json()["events"][0]["data"]
    assert client.get(f"/dead-letters/{letter['dead_letter_id']}").text == bad


def test_requests_that_cannot_be_served_say_why(client, monkeypatch):
    monkeypatch.setattr(app, "MAX_BODY_BYTES", 100)
    assert client.post("/events", json="x" * 100).status_code == 413
    assert client.post("/events", data={"a": "form"}).status_code == 415
    assert client.get("/dead-letters/99").status_code == 404
    assert "published only up to 0" in client.get("/events?after=5").json()["detail"]


def test_a_waiting_reader_gets_its_sites_list_under_that_sites_settings(client):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(client.get, "/events?wait=30&site=south")
        client.post("/events", json=documents(order("1", MUG=1)))
        client.post("/events", json=documents(*site_data("south"), order("1", "south", MUG=1)))
        page = waiting.result().json()
    assert [published["type"] for published in page["events"]] == ["pickwave.list.released"]
    after = client.get(f"/events?after={page['cursor']}&site=south").json()
    assert after == {"events": [], "cursor": page["cursor"]}


def test_the_service_goes_on_after_its_connections_are_cut(client, engine):
    client.post("/events", json=documents(*site_data(), order("1", MUG=1)))
    with engine.connect() as connection:
        others = "pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
        connection.execute(sa.text(f"SELECT pg_terminate_backend(pid) FROM {others}"))
    request = documents(incoming.WorkRequested(site="north", picker="ann"))
    eventually(lambda: client.post("/events", json=request).status_code == 202)
    (released,) = client.get("/events?wait=30").json()["events"]
    assert released["data"]["picker"] == "ann"


def test_both_api_documents_are_served(client, address):
    assert client.get("/asyncapi.json").json()["channels"]["orders"]["address"] == "pickwave.orders"
    assert "/v1/events" in client.get(f"{address}/openapi.json").json()["paths"]


def test_a_port_in_use_names_the_setting(address, engine):
    settings = Settings(http={"port": httpx.URL(address).port})
    with pytest.raises(PickwaveError, match=r"http\.port"), running(settings, engine):
        pass
