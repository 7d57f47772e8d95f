"""Say what is missing in Odoo, or is set there in a way that works against pickwave."""

from collections.abc import Iterator

from pickwave.connectors.wms.odoo import batches
from pickwave.connectors.wms.odoo.catalogue import NO_INVENTORY, Catalogue, has_inventory
from pickwave.connectors.wms.odoo.client import Client

# All of these come with the access right "Inventory: User".
_RIGHTS = {
    "stock.location": ("read",),
    "stock.lot": ("read",),
    "stock.quant": ("read", "write"),
    "stock.picking": ("read", "write", "create"),
    "stock.move": ("read", "write", "create"),
    "stock.move.line": ("read", "write", "create", "unlink"),
    "product.product": ("read",),
    batches.MODEL: ("read", "write", "create"),
}


def obstacles(client: Client) -> Iterator[str]:
    """Yield what is missing: modules, rights, or an email address."""
    if not has_inventory(client):
        yield NO_INVENTORY
        return
    if not client.own_user()["email"]:
        yield "The key's user has no email address. Odoo needs one to log what they do: add any."
    rights = dict(_RIGHTS)
    if not client.has_field("stock.picking", "batch_id"):
        yield f"{batches.NO_BATCHES} That installs the module `stock_picking_batch`."
        del rights[batches.MODEL]
    missing = [
        f"{operation} {model}"
        for model, operations in rights.items()
        for operation in operations
        if not client.call(model, "has_access", [], operation=operation)
    ]
    if missing:
        yield f'The key\'s user may not {", ".join(missing)}. Give them "Inventory: User".'


def warnings(client: Client, catalogue: Catalogue) -> Iterator[str]:
    """Yield the settings of the picked operation types that keep work from pickwave."""
    names = ["name", "reservation_method", "create_backorder"]
    if client.has_field("stock.picking.type", "auto_batch"):
        names.append("auto_batch")
    domain = [
        ("id", "in", catalogue.setup.picking_types),
        *catalogue.in_stock_area("default_location_src_id"),
    ]
    for row in client.search_read("stock.picking.type", domain, *names):
        name = f'The operation type "{row["name"]}"'
        if row.get("auto_batch"):
            yield (
                f"{name} has Automatic Batches. pickwave takes transfers out of those that nobody "
                "has taken, which leaves cancelled batches behind. Turn that off when you go live."
            )
        if row["reservation_method"] == "manual":
            yield f"{name} reserves manually. pickwave sees a transfer only once it is ready."
        if row["create_backorder"] == "never":
            yield f"{name} never makes a backorder, so Odoo cancels whatever is picked short."
