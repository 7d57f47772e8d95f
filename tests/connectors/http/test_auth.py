"""Tokens, sessions, and what a browser can be made to do."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

import httpx
import pytest
import schemathesis
import sqlalchemy as sa
from fastapi import APIRouter
from hypothesis import given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from pickwave.connectors.http import auth
from pickwave.connectors.http.auth import AuthenticatedCaller
from pickwave.db.core import tokens
from pickwave.db.queries import status
from pickwave.domain import incoming, rules
from pickwave.service.app import running
from pickwave.service.settings import Settings
from tests.service.shift import NO_WAITING, eventually
from tests.warehouse import event, order, site_data


def extension(_):
    router = APIRouter()

    @router.post("/ui/act", include_in_schema=False)
    def act(caller: AuthenticatedCaller):
        return caller.name

    return router


@contextmanager
def served(engine, limits=None, **http):
    chosen = Settings(http={"port": 0} | http, planner=NO_WAITING, limits=limits or {})
    with (
        running(chosen, engine, extensions=[extension]) as address,
        httpx.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        yield client


@pytest.fixture
def client(engine):
    with served(engine, require_token=True) as client:
        yield client


@pytest.fixture
def token(engine):
    def create(name, role, *sites, **options):
        with engine.begin() as connection:
            return tokens.create(connection, name, role, sites or None, **options)

    return create


def bearer(secret):
    return {"Authorization": f"Bearer {secret}"}


def post(client, secret, *messages, **envelope):
    documents = [event(m).model_dump(mode="json") | envelope for m in messages]
    return client.post("/v1/events", json=documents, headers=bearer(secret))


def test_every_route_but_the_probes_and_signing_in_needs_a_token(client, token):
    paths = client.get("/openapi.json", headers=bearer(token("a", "read-only"))).json()["paths"]
    routes = [(m, p.replace("{dead_letter_id}", "1")) for p, ms in paths.items() for m in ms]
    routes += [("get", "/openapi.json"), ("get", "/metrics"), ("post", "/ui/act")]
    routes += [("get", "/healthz"), ("get", "/readyz")]
    answered = {r for r in routes if client.request(*r, json={}).status_code != 401}
    assert len(routes) > 12
    assert answered == {
        ("post", "/v1/session"),
        ("delete", "/v1/session"),
        ("get", "/healthz"),
        ("get", "/readyz"),
    }


def test_a_token_is_stored_only_as_a_digest_and_can_expire(client, token, engine):
    good, lapsed = token("a", "wms"), token("b", "wms", lifetime=timedelta(seconds=-1))
    with engine.connect() as connection:
        stored = connection.scalar(sa.text("SELECT json_agg(t)::text FROM tokens t"))
    assert good not in stored
    assert good.encode().hex() not in stored
    codes = [client.get("/v1/session", headers=bearer(x)).status_code for x in (good, lapsed, "x")]
    assert codes == [200, 401, 401]


def test_a_token_reaches_only_its_own_sites(client, token, engine):
    everywhere, north = token("all", "wms"), token("north", "wms", "north")
    assert post(client, north, order("1", MUG=1), order("1", "south", MUG=1)).status_code == 403
    assert status.read(engine).events_accepted == 0
    post(client, everywhere, order("1", MUG=1), order("1", "south", MUG=1))
    client.post("/v1/events", json={"not": "an event"}, headers=bearer(everywhere))
    eventually(lambda: status.read(engine).events_published == 3)
    seen = client.get("/v1/events", headers=bearer(north)).json()["events"]
    assert [x["data"]["site"] for x in seen] == ["north"]
    for path in "/v1/events?site=south", "/v1/dead-letters/1", "/metrics":
        assert client.get(path, headers=bearer(north)).status_code == 403


def test_each_role_sends_only_what_is_its_business(client, token):
    secrets = {role: token(role, role) for role in ("wms", "supervisor", "picker", "read-only")}
    for message, allowed in (
        (order("1", MUG=1), {"wms"}),
        (rules.ReleasesPaused(site="north"), {"wms", "supervisor"}),
        (incoming.WorkRequested(site="north", picker="bob"), {"wms", "supervisor"}),
        (incoming.WorkRequested(site="north", picker="picker"), {"wms", "supervisor", "picker"}),
    ):
        codes = {role: post(client, x, message).status_code for role, x in secrets.items()}
        assert codes == {role: 202 if role in allowed else 403 for role in secrets}
    solving = [client.post("/v1/batch", json={}, headers=bearer(x)) for x in secrets.values()]
    assert [answer.status_code for answer in solving] == [422, 422, 403, 403]


def test_a_picker_reports_only_on_their_own_list_and_cannot_use_up_the_wms_ids(client, token):
    wms, ann, bob = token("wms", "wms"), token("ann", "picker", "north"), token("bob", "picker")
    post(client, wms, *site_data())
    post(client, ann, incoming.WorkRequested(site="north", picker="ann"), id="7")
    assert post(client, wms, order("1", MUG=1), id="7").json()["accepted"] == 1
    (released,) = client.get("/v1/events?wait=30", headers=bearer(ann)).json()["events"]
    finish = incoming.ListFinished(site="north", list_id=released["data"]["list_id"])
    assert [post(client, x, finish).status_code for x in (bob, ann)] == [403, 202]


def test_revoking_a_token_ends_its_session_and_its_waiting_reader(
    client, token, engine, monkeypatch
):
    monkeypatch.setattr(auth, "TRUSTED_S", 0.2)
    secret = token("sue", "supervisor")
    client.post("/v1/session", json={"token": secret})
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(client.get, "/v1/events?wait=30", headers=bearer(secret))
        time.sleep(0.3)
        assert not waiting.done()
        with engine.begin() as connection:
            tokens.revoke(connection, "sue")
        assert waiting.result().status_code == 401
    assert client.post("/ui/act").status_code == 401


def test_a_browser_signs_in_and_out(client, token):
    secret = token("ann", "picker", "north")
    assert client.post("/v1/session", json={"token": "wrong"}).status_code == 401
    assert secret not in client.post("/v1/session", json={"token": [secret]}).text
    answer = client.post("/v1/session", json={"token": secret})
    cookie = answer.headers["set-cookie"]
    assert answer.json() == {"name": "ann", "role": "picker", "sites": ["north"]}
    assert ("HttpOnly" in cookie, "SameSite=strict" in cookie) == (True, True)
    assert secret not in cookie
    assert client.post("/ui/act").json() == "ann"
    assert client.delete("/v1/session").status_code == 204
    assert client.post("/ui/act", headers={"Cookie": cookie.split(";")[0]}).status_code == 401


def test_a_known_token_costs_no_trip_to_postgres(client, token, monkeypatch):
    headers = bearer(token("a", "wms"))
    monkeypatch.setattr(auth, "TRUSTED_S", 600)
    client.get("/v1/session", headers=headers)
    monkeypatch.delattr(tokens, "find")
    assert client.get("/v1/session", headers=headers).status_code == 200


def test_other_sites_pages_are_refused_even_without_tokens(engine):
    with served(engine) as client:
        own = str(client.base_url).rstrip("/")
        for headers, code in (
            ({}, 200),
            ({"Origin": own}, 200),
            ({"Sec-Fetch-Site": "same-origin"}, 200),
            ({"Host": "localhost:1"}, 200),
            ({"Origin": "http://shop.example"}, 403),
            ({"Origin": "null"}, 403),
            ({"Origin": "http://127.0.0.1:1"}, 403),
            ({"Sec-Fetch-Site": "same-site"}, 403),
            ({"Host": "shop.example", "Origin": "http://shop.example"}, 421),
            ({"Host": "127.0.0.1.shop.example"}, 421),
        ):
            assert client.post("/ui/act", headers=headers).status_code == code, headers
        assert client.get("/v1/events", headers={"Host": "shop.example"}).status_code == 421


def test_a_name_for_a_proxy_is_let_in_only_with_a_token(engine, token):
    with served(engine, names=["Pickwave.example"]) as client:
        host = {"Host": "pickwave.example"}
        assert client.get("/v1/events", headers=host).status_code == 401
        assert client.get("/v1/events", headers=host | bearer(token("a", "wms"))).status_code == 200


def test_no_address_but_loopback_goes_without_tokens():
    assert not Settings().http.needs_token
    assert Settings(http={"host": "0.0.0.0"}).http.needs_token
    with pytest.raises(ValueError, match="only on a loopback host"):
        Settings(http={"host": "::", "require_token": False})


def test_a_caller_who_asks_too_often_is_refused_and_no_other(engine, token, monkeypatch):
    monkeypatch.setattr(auth, "_FAILURES_PER_S", 1)
    busy, calm = bearer(token("busy", "wms")), bearer(token("calm", "wms"))
    with served(engine, {"requests_per_s": 1}, require_token=True) as client:
        client.get("/v1/session", headers=calm)
        refused = [client.get("/v1/session", headers=busy) for _ in range(15)]
        guessed = [client.get("/v1/session", headers=bearer(n)).status_code for n in range(15)]
        assert client.get("/v1/session", headers=calm).status_code == 200
    assert "limits.requests_per_s is 1" in "".join(x.text for x in refused if x.status_code == 429)
    assert set(guessed) == {401, 429}


def test_the_api_keeps_to_its_own_document(engine, token):
    headers = bearer(token("a", "wms"))
    wanted = [not_a_server_error, checks.status_code_conformance, checks.content_type_conformance]
    with served(engine, require_token=True) as client:
        document = json.loads(client.get("/openapi.json", headers=headers).text)
        operations = [x.ok() for x in schemathesis.openapi.from_dict(document).get_all_operations()]
        for operation in operations:
            modes = list(schemathesis.GenerationMode)

            @settings(max_examples=20)
            @given(st.one_of(operation.as_strategy(generation_mode=mode) for mode in modes))
            def call(case):
                if isinstance(case.query, dict) and case.query.get("wait"):
                    case.query["wait"] = 0
                case.call_and_validate(
                    base_url=str(client.base_url),
                    headers=headers,
                    checks=[*wanted, checks.response_schema_conformance],
                )

            call()
    assert len(operations) == 9
