"""Ask for a count, as a draft inventory with one line."""

from pickwave.connectors.wms.model import Place
from pickwave.connectors.wms.tryton.catalogue import Catalogue
from pickwave.connectors.wms.tryton.client import Client

MODEL = "stock.inventory"


def request_count(client: Client, catalogue: Catalogue, place: Place) -> None:
    """Create an inventory for the place, unless a draft has it already."""
    line = catalogue.move_values(place)
    header = {"company": catalogue.setup.company, "location": line.pop("from_location")}
    domain = [
        *((name, "=", value) for name, value in header.items()),
        ("state", "=", "draft"),
        ("lines", "where", [(name, "=", value) for name, value in line.items()]),
    ]
    if not client.search_read(MODEL, domain):
        # With "keep", a line that nobody has counted changes no stock.
        values = header | {"empty_quantity": "keep", "lines": [("create", [line])]}
        client.call(MODEL, "create", [values])
