"""What one order has on a cart, and how it is divided among totes of its own."""

import functools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from pickwave.solvers.batching.model.loads import (
    UNLIMITED,
    Limits,
    Load,
    from_millionths,
    order_load,
)

# A single that shares a tote has this many totes of its own.
SHARES = 0
# No order takes more totes than this, even where a cart's number of totes is not given.
MOST_TOTES_PER_ORDER = 1000
# The number of totes is remembered for this many large orders, as each search asks again.
_CACHED_ORDERS = 10_000

_ZERO = Decimal(0)
_ENDLESS = Decimal("Infinity")


class Goods(NamedTuple):
    """What one order line has on a cart. The weight and volume are those of one unit."""

    line: Hashable
    quantity: Decimal
    weight_kg: Decimal
    volume_l: Decimal
    pack_size: int = 1
    """The goods are divided among totes only in multiples of this."""
    kit: str | None = None


class Portion(NamedTuple):
    """The quantity of an order line that goes into the tote at one position."""

    line: Hashable
    tote: int
    quantity: Decimal


class Cargo(NamedTuple):
    """All that one order has on a cart."""

    load: Load
    goods: tuple[Goods, ...]
    is_single: bool
    """Whether the order has only one line, so that it may share a tote."""

    @classmethod
    def of(cls, goods: Iterable[Goods], *, is_single: bool) -> "Cargo":
        """Return the cargo that these goods make up."""
        goods = tuple(goods)
        units = sum((each.quantity for each in goods), _ZERO)
        return cls(order_load(units, *_size_of(goods)), goods, is_single)

    def shares_a_tote(self, limits: Limits) -> bool:
        """Return whether it goes in a shared tote on this type of cart."""
        return self.is_single and limits.singles_per_tote > 1 and limits.tote_holds(self.load)

    def own_totes(self, limits: Limits) -> int | None:
        """Return how many totes it takes, or SHARES, or None if the cart's totes cannot hold it."""
        if limits.tote_holds(self.load):
            return SHARES if self.shares_a_tote(limits) else 1
        return _count_totes(self.goods, limits)

    def estimated_totes(self, limits: Limits) -> int:
        """Return `own_totes`, or all the cart's totes if they cannot hold it."""
        own_totes = self.own_totes(limits)
        return min(limits.totes, MOST_TOTES_PER_ORDER) if own_totes is None else own_totes

    def fits(self, limits: Limits) -> bool:
        """Return whether an empty cart of this type can carry it."""
        return self.load.fits(limits.load) and self.own_totes(limits) is not None


class Space(NamedTuple):
    """What is left of one tote's size."""

    weight_kg: Decimal
    volume_l: Decimal

    @classmethod
    def of_empty_tote(cls, limits: Limits) -> "Space":
        """Return the size of a tote on this type of cart."""
        sizes = limits.tote_weight, limits.tote_volume
        return cls(*(_ENDLESS if size == UNLIMITED else from_millionths(size) for size in sizes))

    def holds(self, goods: Iterable[Goods]) -> bool:
        """Return whether all of the goods fit."""
        weight_kg, volume_l = _size_of(goods)
        return weight_kg <= self.weight_kg and volume_l <= self.volume_l

    def most_of(self, goods: Goods) -> Decimal:
        """Return the goods' whole quantity if it fits, or else as many whole packs as fit."""
        most = goods.quantity
        for left, each in (self.weight_kg, goods.weight_kg), (self.volume_l, goods.volume_l):
            if left < 0:  # a picker has taken too much, or the tote has been redefined
                return _ZERO
            if most * each > left:
                most = left // (each * goods.pack_size) * goods.pack_size
        return most

    def less(self, goods: Iterable[Goods]) -> "Space":
        """Return what is left when the goods have gone in."""
        weight_kg, volume_l = _size_of(goods)
        return Space(self.weight_kg - weight_kg, self.volume_l - volume_l)


class OwnTotes:
    """The totes that one order may fill: those that it has `begun`, and then the `free` ones."""

    def __init__(self, limits: Limits, begun: Mapping[int, Space], free: Iterable[int]) -> None:
        self._empty = Space.of_empty_tote(limits)
        self._spaces = dict(begun)
        self._free = list(islice(free, MOST_TOTES_PER_ORDER))

    @classmethod
    def of_empty_cart(cls, limits: Limits) -> "OwnTotes":
        """Return all the totes of this type of cart."""
        return cls(limits, {}, range(1, limits.totes + 1))

    def add(self, goods: Sequence[Goods]) -> list[Portion] | None:
        """Put in all of the goods and return their portions, or put in none and return None.

        Each kit stays in one tote if there is room for that. The largest pieces go in first.
        """
        by_kit = defaultdict(list)
        for each in goods:
            if each.kit:
                by_kit[each.kit].append(each)
        kits = {name: kit for name, kit in by_kit.items() if self._empty.holds(kit)}
        portions = self._add_all(kits.values(), (each for each in goods if each.kit not in kits))
        if portions is None and kits:
            return self._add_all([], goods)
        return portions

    def pour(self, goods: Goods) -> list[Portion]:
        """Fill one tote after another with the goods, until they or the totes run out."""
        portions = []
        for position, space in self._in_turn():
            if quantity := space.most_of(goods):
                self._spaces[position] = space.less([goods._replace(quantity=quantity)])
                portions.append(Portion(goods.line, position, quantity))
                goods = goods._replace(quantity=goods.quantity - quantity)
            if not goods.quantity:
                break
        return portions

    def _add_all(self, kits: Iterable[list[Goods]], loose: Iterable[Goods]) -> list[Portion] | None:
        before = dict(self._spaces)
        portions = []
        pieces: list[list[Goods] | Goods] = [*kits, *loose]
        for piece in sorted(pieces, key=self._share_of_tote, reverse=True):
            if isinstance(piece, Goods):
                added = self.pour(piece)
                is_all_in = sum(portion.quantity for portion in added) == piece.quantity
            else:
                added = self._put_together(piece)
                is_all_in = bool(added)
            if not is_all_in:
                self._spaces = before
                return None
            portions += added
        return portions

    def _put_together(self, kit: list[Goods]) -> list[Portion]:
        """Put the kit into the first tote that holds all of it, if any does."""
        for position, space in self._in_turn():
            if space.holds(kit):
                self._spaces[position] = space.less(kit)
                return [Portion(goods.line, position, goods.quantity) for goods in kit]
        return []

    def _share_of_tote(self, piece: list[Goods] | Goods) -> Decimal:
        """Return how much of a tote is taken by a whole kit, or by one pack of loose goods."""
        if isinstance(piece, Goods):
            piece = [piece._replace(quantity=min(Decimal(piece.pack_size), piece.quantity))]
        weight_kg, volume_l = _size_of(piece)
        return max(weight_kg / self._empty.weight_kg, volume_l / self._empty.volume_l)

    def _in_turn(self) -> Iterator[tuple[int, Space]]:
        yield from list(self._spaces.items())
        for position in self._free:
            if position not in self._spaces:
                yield position, self._empty


def divide(
    quantities: Iterable[Decimal], portions: Iterable[Portion]
) -> Iterator[tuple[int, int, Decimal]]:
    """Share a line's picks out among its portions. Yield a pick's index, a tote and a quantity."""
    remaining = iter(portions)
    tote, room = 0, _ZERO
    for index, quantity in enumerate(quantities):
        while quantity:
            if not room:
                _, tote, room = next(remaining)
            piece = min(quantity, room)
            yield index, tote, piece
            quantity -= piece
            room -= piece


@functools.lru_cache(_CACHED_ORDERS)
def _count_totes(goods: tuple[Goods, ...], limits: Limits) -> int | None:
    portions = OwnTotes.of_empty_cart(limits).add(goods)
    return None if portions is None else len({portion.tote for portion in portions})


def _size_of(goods: Iterable[Goods]) -> tuple[Decimal, Decimal]:
    """Return the weight and the volume of all the goods."""
    weight_kg = volume_l = _ZERO
    for each in goods:
        weight_kg += each.quantity * each.weight_kg
        volume_l += each.quantity * each.volume_l
    return weight_kg, volume_l
