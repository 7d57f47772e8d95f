"""The totes of one cart, and which of them each order goes in."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pickwave.solvers.batching.model.cargo import Cargo, Goods, OwnTotes, Portion, Space
from pickwave.solvers.batching.model.loads import Limits
from pickwave.solvers.batching.model.packing import largest_first


@dataclass(slots=True)
class _Tote:
    space: Space
    orders: set[str] = field(default_factory=set)
    is_for_singles: bool = True


class Rack:
    """The totes of one cart, numbered from 1, with what has been put into each."""

    def __init__(self, limits: Limits) -> None:
        self.portions: dict[str, list[Portion]] = {}
        """Where the cargo that was last added for each order has gone."""
        self._limits = limits
        self._totes: dict[int, _Tote] = {}

    @classmethod
    def of(
        cls, cargoes: Mapping[str, Cargo], limits: Limits, cart_types: Sequence[Limits] = ()
    ) -> "Rack | None":
        """Return a rack with a batch's orders in it, or None if its totes cannot hold them.

        Orders with totes of their own go first. Then each single goes into the first tote with
        room. That never takes more totes than a search has counted, if `cart_types` are all the
        types that the search could choose from.
        """
        singles = [name for name, cargo in cargoes.items() if cargo.shares_a_tote(limits)]
        others = [name for name, cargo in cargoes.items() if not cargo.shares_a_tote(limits)]
        ranked = largest_first([cargoes[name].load for name in singles], cart_types or [limits])
        rack = cls(limits)
        for name in [*others, *(singles[index] for index in ranked)]:
            if not rack.add(name, cargoes[name]):
                return None
        return rack

    def has_room(self) -> bool:
        """Return whether a tote is free, or is shared by fewer singles than it may be."""
        return any(self._free_positions()) or any(map(self._takes_singles, self._totes.values()))

    def fits(self, order_id: str, cargo: Cargo) -> bool:
        """Return whether the totes have room for the cargo."""
        return self._find_room(order_id, cargo) is not None

    def add(self, order_id: str, cargo: Cargo) -> bool:
        """Put the cargo into totes, and return whether there was room for it.

        An order that is on the cart already fills the totes that it has, and then free ones.
        """
        portions = self._find_room(order_id, cargo)
        if portions is None:
            return False
        positions = {*self._positions_of(order_id), *(portion.tote for portion in portions)}
        shares = cargo.shares_a_tote(self._limits) and len(positions) == 1
        goods_of = {goods.line: goods for goods in cargo.goods}
        for line, position, quantity in portions:
            goods = goods_of[line]._replace(quantity=quantity)
            self.put(position, order_id, [goods], shares=shares)
        self.portions[order_id] = portions
        return True

    def put(self, position: int, order_id: str, goods: Iterable[Goods], *, shares: bool) -> None:
        """Note that a tote has these goods. Unless their order `shares`, no other may join it."""
        if position not in self._totes:
            self._totes[position] = _Tote(Space.of_empty_tote(self._limits))
        tote = self._totes[position]
        tote.space = tote.space.less(goods)
        tote.orders.add(order_id)
        if not shares:
            tote.is_for_singles = False

    def _find_room(self, order_id: str, cargo: Cargo) -> list[Portion] | None:
        totes = self._totes
        begun = self._positions_of(order_id)
        if self._limits.is_plain:
            only = begun[0] if begun else next(self._free_positions(), None)
            return None if only is None else _all_in(only, cargo)
        if cargo.shares_a_tote(self._limits):
            for position in begun or [at for at in sorted(totes) if self._takes_singles(totes[at])]:
                if totes[position].space.holds(cargo.goods):
                    return _all_in(position, cargo)
        own = {at: totes[at].space for at in begun if len(totes[at].orders) == 1}
        return OwnTotes(self._limits, own, self._free_positions()).add(cargo.goods)

    def _positions_of(self, order_id: str) -> list[int]:
        return sorted(position for position, tote in self._totes.items() if order_id in tote.orders)

    def _free_positions(self) -> Iterator[int]:
        positions = range(1, self._limits.totes + 1)
        return (position for position in positions if position not in self._totes)

    def _takes_singles(self, tote: _Tote) -> bool:
        return tote.is_for_singles and len(tote.orders) < self._limits.singles_per_tote


def _all_in(position: int, cargo: Cargo) -> list[Portion]:
    return [Portion(goods.line, position, goods.quantity) for goods in cargo.goods]
