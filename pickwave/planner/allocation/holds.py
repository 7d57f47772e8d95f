"""Holds: the reasons why an order cannot be planned for now."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from pickwave.domain.outgoing import HoldReason
from pickwave.planner.state.site import Site
from pickwave.planner.state.snapshot import Line, Order, State, Status

# A hold's description names this many causes and counts the rest, so that it stays readable.
_CAUSES_SHOWN = 5


class Held(Exception):
    """An order, or a share of it, cannot be picked until something changes."""

    def __init__(
        self,
        reason: HoldReason,
        causes: Iterable[str],
        missing: Mapping[Line, Decimal] | None = None,
        refillable: Iterable[Line] = (),
    ) -> None:
        self.reason = reason
        self.causes = list(dict.fromkeys(causes))
        """What is wrong, in words."""
        self.missing = missing or {}
        """How much each line lacks, of those that get too little stock."""
        self.refillable = set(refillable)
        """Those of the lines whose stock is in reserve."""

    @classmethod
    def of_all(cls, shortages: Sequence["Held"]) -> "Held":
        """Return one hold for the shortages of several lines.

        It awaits a replenishment only if that will end it.
        """
        reasons = (shortage.reason for shortage in shortages)
        lasting = (reason for reason in reasons if reason is not HoldReason.AWAITING_REPLENISHMENT)
        return cls(
            next(lasting, HoldReason.AWAITING_REPLENISHMENT),
            (cause for shortage in shortages for cause in shortage.causes),
            {line: n for shortage in shortages for line, n in shortage.missing.items()},
            (line for shortage in shortages for line in shortage.refillable),
        )

    @property
    def skus(self) -> set[str]:
        """The SKUs that there is too little of."""
        return {line.sku for line in self.missing}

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
    unknown = [
        line.sku
        for line in order.needed
        if line.sku not in site.sku_specs and not order.terms_of(line).bin
    ]
    if unknown:
        raise Held(HoldReason.UNKNOWN_SKU, (f"SKU {sku} is not defined" for sku in unknown))
    if order.not_before and order.order_id in site.not_yet_s:
        start = order.not_before.astimezone(site.options.zone)
        cause = f"it is not to be picked before {start:%a %d %b %H:%M %Z}"
        raise Held(HoldReason.NOT_BEFORE, [cause])
