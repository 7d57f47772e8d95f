"""Say what is missing in Tryton, or is set there in a way that works against pickwave."""

from collections.abc import Iterator

from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.tryton.catalogue import NO_COMPANY, NO_STOCK, Catalogue
from pickwave.connectors.wms.tryton.client import Client

# All of these come with the group "Stock".
_RIGHTS = {
    "stock.location": ("read",),
    "stock.move": ("read", "write", "create", "delete"),
    "stock.shipment.out": ("read", "write", "create"),
    "stock.shipment.internal": ("read", "write", "create"),
    "stock.inventory": ("read", "create"),
    "product.product": ("read",),
    "ir.note": ("read", "create", "delete"),
}
_NO_FORCE = (
    "The user may not force an assignment, which books a short or a pick from another bin. "
    'Add them to the group "Stock Force Assignment".'
)


def obstacles(client: Client) -> Iterator[str]:
    """Yield the modules and the rights that are missing."""
    client.forget()
    if "stock" not in client.modules:
        yield NO_STOCK
        return
    if not client.context.get("company"):
        yield NO_COMPANY
    rights = _RIGHTS | ({"stock.lot": ("read",)} if "stock_lot" in client.modules else {})
    access = client.call("ir.model.access", "get_access", list(rights))
    missing = [
        f"{operation} {model}"
        for model, operations in rights.items()
        for operation in operations
        if not access[model][operation]
    ]
    if missing:
        yield f'The user may not {", ".join(missing)}. Add them to the group "Stock".'
    if not _may_force(client):
        yield _NO_FORCE


def warnings(client: Client, catalogue: Catalogue, options: WmsOptions) -> Iterator[str]:
    """Yield what keeps stock or sizes from pickwave."""
    if "product_measurements" not in client.modules and (
        options.cart_weight_kg or options.cart_volume_l
    ):
        yield (
            "Products have no weight or volume without Tryton's module `product_measurements`, "
            "so the cart's limits have no effect."
        )
    if catalogue.setup.picking != catalogue.setup.storage and not options.reserve_bins:
        yield (
            "The warehouse has a picking location. pickwave sees the stock outside it, "
            "and refills the pick bins from there, only if `reserve_bins` names those locations."
        )


def require_force_assignment(client: Client) -> None:
    """Raise `Refused` unless the user may force an assignment."""
    if not _may_force(client):
        client.forget()  # so that the next attempt sees a right that has been given meanwhile
        raise Refused(_NO_FORCE)


def _may_force(client: Client) -> bool:
    if client.context.get("administrator"):
        return True
    return client.id_of("stock", "group_stock_force_assignment") in client.context["groups"]
