"""The manual's pages, and helpers that take Markdown apart."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = sorted(DOCS.rglob("*.md"))


def read(page):
    """Return the text of a page, given its path below docs/."""
    return (DOCS / page).read_text(encoding="utf-8")


def code_blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def without_code_blocks(text):
    return re.sub(r"```.*?```", "", text, flags=re.S)


def sections(text):
    """Map each heading to the text between it and the next heading."""
    _, *parts = re.split(r"^#+ (.*)\n", text, flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))
