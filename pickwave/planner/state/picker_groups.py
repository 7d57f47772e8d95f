"""Group the pickers who can take the same pick lists."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pickwave.domain.incoming import CartDefined
from pickwave.planner.state.snapshot import Picker
from pickwave.solvers.batching.model.loads import Limits, limits_of


class PickerGroup(NamedTuple):
    """A picker group is all the pickers who push the same type of cart in the same zones.

    Any of them can take a list that was planned for another, so carts are planned for a group
    and go to whichever of its pickers asks first.
    """

    cart: str
    zones: frozenset[str] | None
    """The zones that they may pick in, or None for all. Bins without a zone are open to all."""

    @classmethod
    def of(cls, picker: Picker) -> "PickerGroup":
        """Return the group that the picker belongs to."""
        return cls(picker.cart, picker.zones)

    def may_enter(self, zones: frozenset[str]) -> bool:
        """Return whether the group may pick in all of these zones."""
        return self.zones is None or zones <= self.zones


def cart_limits_by_group(
    pickers: Iterable[Picker], carts: Mapping[str, CartDefined], *, is_push_mode: bool
) -> dict[PickerGroup, Limits]:
    """Return a site's picker groups in a fixed order, each with the limits of its cart.

    A cart that nobody pushes gets no group, so that no stock is set aside for orders that only
    it could carry. In push mode the WMS finds the pickers, so every cart gets one.
    """
    groups = [PickerGroup.of(picker) for picker in pickers]
    if is_push_mode:
        groups += (PickerGroup(cart, None) for cart in carts)
    groups.sort(key=lambda group: (group.cart, sorted(group.zones or ())))
    return {group: limits_of(carts[group.cart]) for group in groups if group.cart in carts}
