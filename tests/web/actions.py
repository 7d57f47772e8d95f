"""What the tests do on a page."""

from tests.web.conftest import PHONE


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def get_work(page):
    """Open the handheld as the first picker and ask for a list. Return the part that shows it."""
    page.set_viewport_size(PHONE)
    page.goto("/handheld")
    press(page, "Begin")
    press(page, "Get work")
    return page.locator("main")
