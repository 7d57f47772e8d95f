"""Price `foodmart`, whose files hold a table of the shortest path between every two locations."""

from pathlib import Path

from benchmarks.pricing.answers import Answer, Infeasible, Order, check_batches, path_length

_Rows = list[list[str]]


def price_foodmart(path: Path, answer: Answer) -> float:
    """Return the length of a batching answer, whose trolleys take a number of boxes."""
    tables = _read_tables(path)
    location_of = {product: location for product, location, *_ in _table(tables, "Idx Location")}
    orders = {}
    for position, row in enumerate(_table(tables, "Idx M ")):
        _index, boxes, _line_count, *products_and_quantities = row
        stops = {location_of[product] for product in products_and_quantities[::2]}
        orders[str(position)] = Order(stops, int(boxes))
    check_batches(answer.tours, orders, int(_value(tables, "K: NbBoxesTrolley")))

    lengths = {
        frozenset((a, b)): float(length) for a, b, length in _table(tables, "LocStart LocEnd")
    }
    locations = frozenset[str]().union(*lengths)

    def distance(a: str, b: str) -> float:
        if b not in locations:
            raise Infeasible(f"there is no stop {b}")
        return 0.0 if a == b else lengths[frozenset((a, b))]

    start, end = _value(tables, "DepartingDepot"), _value(tables, "ArrivalDepot")
    return sum(path_length([start, *tour.stops, end], distance) for tour in answer.tours)


def _read_tables(path: Path) -> dict[str, _Rows]:
    """Return the rows of words under each `//` title."""
    tables: dict[str, _Rows] = {}
    rows: _Rows = []
    for line in path.read_text("latin1").splitlines():
        if line.startswith("//"):
            rows = tables[line.removeprefix("//")] = []
        elif words := line.split():
            rows.append(words)
    return tables


def _table(tables: dict[str, _Rows], title_start: str) -> _Rows:
    for title, rows in tables.items():
        if title.startswith(title_start):
            return rows
    raise KeyError(title_start)


def _value(tables: dict[str, _Rows], title_start: str) -> str:
    ((value,),) = _table(tables, title_start)
    return value
