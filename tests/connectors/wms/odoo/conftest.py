"""With TEST_ODOO_URL these tests run against that Odoo, and record it. Otherwise they replay."""

import hashlib
import math
import os
from datetime import timedelta
from itertools import count
from pathlib import Path

import pytest

from pickwave.connectors.wms import feed
from pickwave.connectors.wms.odoo.client import Client
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.sync import writer
from pickwave.connectors.wms.transport import Transport
from tests.connectors.wms.connected_site import ConnectedSite
from tests.connectors.wms.odoo.people import People
from tests.connectors.wms.odoo.recording import Recording

RECORDINGS = Path(__file__).parent / "recordings"
URL = os.environ.get("TEST_ODOO_URL")
# pickwave signs in as a plain user of Inventory. The test makes her, with her login as password.
SETTINGS = {
    "kind": "odoo",
    "url": URL or "http://127.0.0.1:1",
    "database": os.environ.get("TEST_ODOO_DATABASE", "odoo"),
    "user": "ann",
    "handheld_url": "https://pickwave.example",
}


@pytest.fixture
def odoo(request, monkeypatch):
    """The people who work in a new warehouse in Odoo."""
    name = request.node.name.removeprefix("test_")
    file = RECORDINGS / f"{name[:60]}-{hashlib.sha256(name.encode()).hexdigest()[:4]}.json.gz"
    recording = Recording(file, Transport._send if URL else None)
    monkeypatch.setattr(Transport, "_send", lambda *request: recording.answer(*request))
    monkeypatch.setenv("ODOO_API_KEY", "ann")
    monkeypatch.setenv("ADMIN_KEY", os.environ.get("TEST_ODOO_KEY", "admin"))
    # Which requests are made must not depend on how quickly they are answered.
    monkeypatch.setattr(writer, "_FRESH_S", 0)
    monkeypatch.setattr(writer, "_FIRST_PAUSE_S", math.inf)
    monkeypatch.setattr(feed, "_OVERLAP", timedelta(hours=1))
    client = Client(WmsOptions(**SETTINGS | {"user": "admin", "key_env": "ADMIN_KEY"}))
    people = People(client)
    yield people
    people.close()
    client.close()
    recording.save()


@pytest.fixture
def site(engine, odoo):
    """A site that is connected to that warehouse. Whatever a test does must pass the audit."""
    numbers = count(1)
    settings = SETTINGS | {"warehouse": odoo.code, "cart_orders": 3}
    connected = ConnectedSite(engine, settings, lambda: f"{odoo.code}-L{next(numbers)}")
    yield connected
    connected.adapter.close()
    assert connected.dead_letters() == []
    assert connected.violations() == []
