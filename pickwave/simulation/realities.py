"""What a real floor has and does, beyond plain orders for plain stock."""

from dataclasses import dataclass
from decimal import Decimal


@dataclass(frozen=True)
class FloorRealities:
    """How common each reality is. All are off by default, and then nothing is drawn for them."""

    # Shares of the SKUs.
    in_lots: float = 0
    """The SKU has an expired lot, an old one and a new one."""
    fifo: float = 0
    in_containers: float = 0
    weighed: float = 0
    in_reserve: float = 0
    """The SKU has only a few units in its pick bins, and the rest in a reserve bin."""
    small_pick_bins: float = 0
    """Of those SKUs, the share whose pick bins have room for only a few more units."""

    # Shares of the orders.
    owned: float = 0
    """The order is a client's, who has stock of every SKU beside the site's own."""
    long_shelf_life: float = 0
    with_kit: float = 0
    with_postage: float = 0
    partial: float = 0
    keep_stock: float = 0
    not_before: float = 0
    placed_again: float = 0
    """The order is cancelled, its goods are restocked, and it is placed again."""

    # Shares of the order lines. The first two apply to SKUs in lots.
    named_lot: float = 0
    single_lot: float = 0
    reserved: float = 0

    # Shares of the occasions on which a person could do it.
    from_another_bin: float = 0
    short_taken_back: float = 0
    """The picker overlooks a line's goods, reports it short, and then finds them."""
    handed_over: float = 0
    """The picker's shift ends at a stop, and their relief takes over the cart."""
    written_off: float = 0
    """What a short pick found missing is written off, and the bin is not counted."""
    request_mislaid: float = 0
    """The mover does nothing about a replenishment until a reminder comes."""

    cut_offs_every_minutes: int | None = None
    """If given, a carrier collects this often, and every order is due at one of those times."""
    recall_every_minutes: int | None = None
    tote_volume_l: Decimal | None = None
    singles_per_tote: int = 1
    sequenced: bool = False
    """If true, events of one instant have the same `time`, and `sequence` gives their order."""


# Everything at once, and far more often than on any real floor, so that the realities meet.
EVERY_REALITY = FloorRealities(
    in_lots=0.3,
    fifo=0.15,
    in_containers=0.2,
    weighed=0.1,
    in_reserve=0.2,
    small_pick_bins=0.5,
    owned=0.2,
    long_shelf_life=0.1,
    with_kit=0.2,
    with_postage=0.1,
    partial=0.2,
    keep_stock=0.1,
    not_before=0.05,
    placed_again=0.05,
    named_lot=0.1,
    single_lot=0.2,
    reserved=0.15,
    from_another_bin=0.1,
    short_taken_back=0.03,
    handed_over=0.02,
    written_off=0.5,
    request_mislaid=0.15,
    cut_offs_every_minutes=30,
    recall_every_minutes=20,
    tote_volume_l=Decimal(20),
    singles_per_tote=4,
    sequenced=True,
)
