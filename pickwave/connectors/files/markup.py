"""Reads the tables of a web page or of an XML spreadsheet, which many systems save as `.xls`."""

import re
from html.parser import HTMLParser

from pickwave.connectors.files.workbook import MAX_COLUMNS, Row, Sheets

_MARKUP = re.compile(r"\s*<(\?xml|!doctype|!--|html|head|meta|body|style|div|table)", re.IGNORECASE)


def is_markup(text: str) -> bool:
    """Return whether a file's text is HTML or XML."""
    return _MARKUP.match(text) is not None


def sheets(text: str) -> Sheets:
    """Return a title and the rows of each table. A row's number is its place in the table."""
    parser = _TableParser()
    parser.feed(text)
    parser.close()
    parser.end_cell()
    return [(title, rows) for title, rows in parser.tables if rows]


class _TableParser(HTMLParser):
    """Collects HTML's `tr` and `td`, and the `Row` and `Cell` of Excel's XML, as text."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: Sheets = []
        self._title = ""
        self._row: Row | None = None
        self._pieces: list[str] | None = None
        self._cells_covered = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        tag = tag.removeprefix("ss:")
        attributes = {name.removeprefix("ss:"): value or "" for name, value in attrs}
        if tag == "worksheet":
            self._title = attributes.get("name", "")
        elif tag == "table":
            self.end_cell()
            self.tables.append((self._title or str(len(self.tables) + 1), []))
        elif tag in ("tr", "row") and self.tables:
            self.end_cell()
            _, rows = self.tables[-1]
            self._row = len(rows) + 1, []
            rows.append(self._row)
        elif tag in ("td", "th", "cell") and self._row:
            self.end_cell()
            _, cells = self._row
            cells += [""] * (_count(attributes.get("index")) - 1 - len(cells))
            self._pieces = []
            spanned = _count(attributes.get("colspan")) - 1
            self._cells_covered = max(spanned, _count(attributes.get("mergeacross")))
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag.removeprefix("ss:") in ("td", "th", "cell", "data", "tr", "table"):
            self.end_cell()

    def handle_data(self, data: str) -> None:
        if self._pieces is not None:
            self._pieces.append(data)

    def unknown_decl(self, data: str) -> None:
        if data.startswith("CDATA["):
            self.handle_data(data.removeprefix("CDATA["))

    def end_cell(self) -> None:
        """Add the open cell to its row. HTML need not close its cells."""
        if self._row and self._pieces is not None:
            _, cells = self._row
            cells += [" ".join("".join(self._pieces).split()), *[""] * self._cells_covered]
            del cells[MAX_COLUMNS:]
        self._pieces = None


def _count(attribute: str | None) -> int:
    """Return a number of columns, or 0 if the attribute is none."""
    is_count = attribute and re.fullmatch(r"[0-9]{1,5}", attribute)
    return min(int(str(attribute)), MAX_COLUMNS) if is_count else 0
