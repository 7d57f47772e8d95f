"""Holds: the reasons why an order cannot be planned for now."""

from collections.abc import Iterable

from pickwave.domain.outgoing import HoldReason
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Order, State, Status

# A hold's description names this many causes and counts the rest, so that it stays readable.
_CAUSES_SHOWN = 5


class Held(Exception):
    """An order, or a share of it, cannot be picked until something changes."""

    def __init__(self, reason: HoldReason, causes: Iterable[str], skus: Iterable[str] = ()) -> None:
        self.reason = reason
        self.causes = list(dict.fromkeys(causes))
        """What is wrong, in words."""
        self.skus = set(skus)
        """The SKUs that there is too little of."""

    def status(self) -> Status:
        """Return the status of an order that is held for this reason."""
        detail = "; ".join(self.causes[:_CAUSES_SHOWN])
        if len(self.causes) > _CAUSES_SHOWN:
            detail += f"; and {len(self.causes) - _CAUSES_SHOWN} more"
        return Status(State.HELD, self.reason, detail)


def check_plannable(site: Site, order: Order) -> None:
    """Raise Held if the order cannot be planned, however much stock there is."""
    if site.rules.steers.get(order.order_id) == "hold":
        raise Held(HoldReason.BY_SUPERVISOR, ["a supervisor has put it on hold"])
    if site.floor is None:
        raise Held(HoldReason.SITE_NOT_READY, [site.floor_error])
    if not site.picker_groups:
        cause = "the site has no cart defined, or no picker who pushes one"
        raise Held(HoldReason.SITE_NOT_READY, [cause])
    if unknown := [line.sku for line in order.needed if line.sku not in site.sku_specs]:
        raise Held(HoldReason.UNKNOWN_SKU, (f"SKU {sku} is not defined" for sku in unknown))
