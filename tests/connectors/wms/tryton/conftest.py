"""These tests share one real Tryton, in which each has a warehouse of its own."""

import uuid
from contextlib import closing

import pytest

from benchmarks.wms import tryton_server
from pickwave.connectors.wms.adapters import open_adapter
from tests.connectors.wms.connected_site import ConnectedSite
from tests.connectors.wms.tryton.people import People


@pytest.fixture(scope="session")
def tryton(postgres_url):
    with tryton_server.running(postgres_url) as server:
        yield server


@pytest.fixture
def layout():
    return "usual"


@pytest.fixture
def office(tryton, layout, monkeypatch):
    """The people who work in a new warehouse in Tryton."""
    monkeypatch.setenv("TRYTON_PASSWORD", tryton_server.PASSWORD)
    people = People(tryton, layout)
    yield people
    people.close()


@pytest.fixture
def adapter(office):
    with closing(open_adapter(office.options)) as adapter:
        yield adapter


@pytest.fixture
def site(engine, office):
    """A site that is connected to that warehouse. Whatever a test does must pass the audit."""
    settings = office.options.model_dump(exclude_defaults=True)
    settings |= {"handheld_url": "https://pickwave.example", "cart_orders": 4}
    connected = ConnectedSite(engine, settings, lambda: f"L-{uuid.uuid4().hex[:6]}")
    yield connected
    connected.adapter.close()
    assert connected.dead_letters() == []
    assert connected.violations() == []
