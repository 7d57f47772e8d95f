"""The running service with its pages, and Chromium."""

import shutil

import pytest
from playwright.sync_api import Error, expect, sync_playwright

from pickwave.service.app import running
from pickwave.service.settings import Settings
from pickwave.web.routes import routes
from tests.warehouse import Warehouse

# Chromium is started without these, so that it needs no GPU and contacts no other host.
_DISABLED = "gpu", "quic", "background-networking", "component-update", "sync"
PHONE = {"width": 360, "height": 640}

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    """The system's Chromium if there is one, and otherwise Playwright's own."""
    path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("chrome")
    with sync_playwright() as playwright:
        try:
            started = playwright.chromium.launch(
                executable_path=path, args=[f"--disable-{feature}" for feature in _DISABLED]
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
    """A browser tab. The test fails if a script throws, opens a dialog, or asks another host."""
    faults = []

    def on_dialog(dialog):
        faults.append(dialog.message)
        dialog.dismiss()

    def on_request(request):
        if not request.url.startswith(address):
            faults.append(request.url)

    context = browser.new_context(base_url=address)
    opened = context.new_page()
    opened.on("pageerror", lambda error: faults.append(error.stack))
    opened.on("dialog", on_dialog)
    opened.on("request", on_request)
    yield opened
    context.close()
    assert faults == []
