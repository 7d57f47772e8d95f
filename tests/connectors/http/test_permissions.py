"""The table of who may send which event, and how the pages narrow it."""

from typing import get_args

import httpx
import pytest

from pickwave.connectors.http import permissions
from pickwave.db.core import tokens
from pickwave.domain.incoming import INCOMING
from pickwave.service.app import running
from pickwave.service.settings import Settings
from pickwave.web import sending

ROLES = get_args(tokens.Role)
MESSAGES = {message.event_type.removeprefix("pickwave."): message for message in INCOMING}
PICKING = {
    "work.requested",
    "picker.status",
    "list.started",
    "line.picked",
    "line.short",
    "list.finished",
}
SUPERVISING = {"order.steered", "releases.paused", "aisle.blocked", "proposal.decided"}


def allowed_by_the_table(role):
    return {name for name, message in MESSAGES.items() if permissions.may_send(role, message)}


@pytest.fixture
def allowed_on_a_page(engine):
    """Return a function that posts every type of event as a page does, to see which a role may."""
    with engine.begin() as connection:
        secrets = {role: tokens.create(connection, role, role) for role in ROLES}

    def is_allowed(role, event_type):
        answer = client.post(
            "/events?site=north",
            json=[{"type": event_type, "data": {}}],
            headers={"Authorization": f"Bearer {secrets[role]}"},
        )
        assert answer.status_code in (200, 422, 400, 403)
        # An event without data is mostly invalid, which is found only once it is allowed.
        return answer.status_code in (200, 422)

    settings = Settings(http={"port": 0, "require_token": True}, service={"roles": "serve"})
    with (
        running(settings, engine, extensions=[sending.routes]) as address,
        httpx.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        yield lambda role: {name for name in MESSAGES if is_allowed(role, name)}


def test_the_table_gives_each_role_its_events():
    other_blocks = {"bin.blocked", "stock.blocked"}
    assert {role: allowed_by_the_table(role) for role in ROLES} == {
        "wms": set(MESSAGES),
        "supervisor": PICKING | SUPERVISING | other_blocks,
        "picker": PICKING,
        "read-only": set(),
    }


def test_the_pages_never_allow_what_the_table_does_not(allowed_on_a_page):
    allowed = {role: allowed_on_a_page(role) for role in ROLES}
    for role in ROLES:
        assert allowed[role] <= allowed_by_the_table(role)
    assert allowed == {
        "wms": set(),
        "supervisor": PICKING | SUPERVISING,
        "picker": PICKING,
        "read-only": set(),
    }


def test_what_the_table_takes_from_a_role_the_pages_take_too(allowed_on_a_page, monkeypatch):
    monkeypatch.setitem(permissions._MAY_SEND, "supervisor", permissions._MAY_SEND["picker"])
    assert allowed_on_a_page("supervisor") == PICKING
