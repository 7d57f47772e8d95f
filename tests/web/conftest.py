"""The running service with its pages, and Chromium."""

import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from pickwave.service.app import running
from pickwave.service.settings import Settings
from pickwave.web.routes import routes
from tests.warehouse import Warehouse

_QUIET = "gpu", "quic", "background-networking", "component-update", "sync"
PHONE = {"width": 360, "height": 640}

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
    with sync_playwright() as playwright:
        try:
            started = playwright.chromium.launch(
                executable_path=path, args=[f"--disable-{x}" for x in _QUIET]
            )
        except Error as error:
            pytest.skip(f"no Chromium: {error.message.splitlines()[0]}")
        yield started
        started.close()


@pytest.fixture
def site(engine):
    """The small site, planned by the service."""
    warehouse = Warehouse(engine, plans=False)
    warehouse.set_up()
    return warehouse


@pytest.fixture
def settings():
    return Settings(http={"port": 0}, planner={"max_wait_minutes": 0}, slotting={"schedule": "off"})


@pytest.fixture
def address(site, settings):
    with running(settings, site.engine, site.now, [routes]) as found:
        yield found


@pytest.fixture
def page(browser, address):
    """No script may fail, open a dialog, or ask another host."""
    context, faults = browser.new_context(base_url=address), []
    opened = context.new_page()
    opened.on("pageerror", lambda error: faults.append(error.stack))
    opened.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    opened.on("request", lambda asked: asked.url.startswith(address) or faults.append(asked.url))
    yield opened
    context.close()
    assert faults == []
