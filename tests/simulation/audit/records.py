"""Write short records of events for the auditor."""

from datetime import timedelta

from pickwave.domain import incoming, outgoing
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.audit.record import RecordedEvent
from tests.warehouse import NOON, SHELVES, event, site_data


def pick_list(list_id, *picks, kind=outgoing.ListReleased, part=1, more=False, **fields):
    """Return a list with one stop for each pick.

    A pick is a line id, a tote, an order, a SKU, a quantity, and perhaps a dict of other fields.
    """
    stops = []
    for line_id, tote, name, sku, quantity, *others in picks:
        line = {"line_id": line_id, "tote": tote, "order_id": name, "order_line_id": sku}
        line |= {"sku": sku, "lot": "", "quantity": quantity, **dict(*others)}
        stops.append({"bin": line.get("bin") or SHELVES[sku][0], "at": (0, 0), "lines": [line]})
    orders = dict.fromkeys(pick[1:3] for pick in picks)
    totes = [{"tote": tote, "order_id": name, "part": part, "more": more} for tote, name in orders]
    usual = {"site": "north", "revision": 1, "cart": "trolley", "picker": None, "totes": totes}
    route = {"stops": stops, "path": [(0, 0)], "distance_m": 0, "duration_s": 0}
    return kind(list_id=list_id, **usual | route | fields)


def revision(*picks, revision=2, **fields):
    return pick_list("L1", *picks, kind=outgoing.ListRevised, revision=revision, **fields)


def report(kind, **fields):
    return kind(site="north", list_id="L1", **fields)


def level(quantity, **fields):
    return incoming.StockLevel(
        site="north", quantity=quantity, **{"sku": "MUG", "bin": "A1"} | fields
    )


def adjusted(change):
    return incoming.StockAdjusted(site="north", sku="MUG", bin="A1", change=change)


def mugs(quantity, name="a", *, kind=incoming.OrderPlaced, line=None, **fields):
    """Return an order for mugs. `line` has further fields for its line."""
    lines = [{"line_id": "MUG", "sku": "MUG", "quantity": quantity, **(line or {})}]
    return kind(site="north", order_id=name, lines=lines, **fields)


def takes(quantity, name="a", list_id="L1", part=1, more=False, **line):
    """Return a list that takes mugs for one order."""
    return pick_list(list_id, (1, 1, name, "MUG", quantity, line), part=part, more=more)


def recorded(*messages):
    """Return a record of these messages, sent a second apart after the site's data."""
    return [
        RecordedEvent(i, event(message, NOON + timedelta(seconds=i)))
        for i, message in enumerate([*site_data(), *messages])
    ]


def found(*messages, drained=False, lag_s=0):
    """Return the kinds of violation in these messages."""
    return [each.kind for each in audit(recorded(*messages), drained=drained, lag_s=lag_s)]
