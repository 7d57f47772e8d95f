"""Every link in the README and the manual leads somewhere, and the index leads to every page."""

import re
from urllib.parse import urlsplit

import pytest

from tests.docs.pages import DOCS, PAGES, ROOT, without_code_blocks


def relative_links(page):
    """Yield the file and the anchor of each link or picture that names no host."""
    text = without_code_blocks(page.read_text(encoding="utf-8"))
    for target in re.findall(r"\]\(([^)\s]+)\)", text) + re.findall(r'src="([^"]+)"', text):
        url = urlsplit(target)
        if not url.scheme:
            file = (page.parent / url.path).resolve() if url.path else page.resolve()
            yield file, url.fragment


def anchors(page):
    """Return the anchors that GitHub gives to the page's headings."""
    text = without_code_blocks(page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)$", text, re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(file, anchor):
    if not file.exists() or not file.is_relative_to(ROOT.resolve()):
        return False
    return not anchor or anchor in anchors(file)


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *PAGES],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_every_relative_link_resolves_inside_the_repository(page):
    assert [link for link in relative_links(page) if not resolves(*link)] == []


def test_the_index_links_to_every_page():
    index = DOCS / "README.md"
    linked = {file for file, _ in relative_links(index)}
    assert [page for page in PAGES if page != index and page.resolve() not in linked] == []


def test_every_page_that_the_source_names_exists():
    sources = [*ROOT.glob("pickwave/**/*.py"), *ROOT.glob("pickwave/**/*.toml")]
    text = "\n".join(path.read_text() for path in [*sources, *ROOT.glob("benchmarks/**/*.py")])
    named = set(re.findall(r"docs/[\w/-]+\.(?:md|svg)", text))
    assert len(named) > 3
    assert [name for name in named if not (ROOT / name).exists()] == []
