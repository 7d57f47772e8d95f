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


def scan(page, code):
    """Type a code as a keyboard-wedge scanner does, with Ctrl+] for each group separator."""
    first, *others = code.split("\x1d")
    page.keyboard.type(first)
    for part in others:
        page.keyboard.press("Control+]")
        page.keyboard.type(part)
    page.keyboard.press("Enter")
