"""Give a generated site the stock, the totes and the orders that its floor's realities call for."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from random import Random
from typing import Any, TypeVar

from pickwave.domain.incoming import BinDefined, OrderLine, OrderPlaced, SkuDefined, StockLevel
from pickwave.domain.values import Model
from pickwave.simulation.realities import FloorRealities
from pickwave.simulation.scenario import Scenario, Shift

M = TypeVar("M", bound=Model)

_CLIENT = "north-shop"
_POSTAGE = "POSTAGE"
# The days that each lot has left. The long shelf life rules out all but the newest.
_DAYS_LEFT = {"EXPIRED": -3, "OLD": 10, "NEW": 200}
_LONG_SHELF_LIFE_DAYS = 30
# How many days ago the stock in the two bins of a `fifo` SKU was received.
_DAYS_IN_STOCK = 2, 90
# The old lot, the earlier receipt and the first container hold so few units that they run out.
_FEW_UNITS = 2, 12
# What a SKU with a reserve bin has in each of its places there, and in each in the pick bins.
_RESERVE_UNITS = Decimal(200)
_PICK_FACE_UNITS = 0, 5
# The units that a small pick bin has room for, beyond its opening stock.
_SPARE_ROOM_UNITS = 12
_TOLERANCE_PERCENT = Decimal(5)
# The range of a weighed line, in tenths of a unit.
_WEIGHED_TENTHS = 3, 30


def with_realities(
    scenario: Scenario, realities: FloorRealities, seed: int, today: date
) -> Scenario:
    """Return a generated scenario with these realities. `today` is the day that it is played."""
    site = _Site(scenario, realities, Random(f"{seed} site"), today)
    totes = {name: getattr(realities, name) for name in ("tote_volume_l", "singles_per_tote")}
    return replace(
        scenario,
        bins=list(site.bins.values()),
        skus=site.skus,
        stock=site.stock,
        cart=_with(scenario.cart, **totes),
        shifts=[site.orders(shift) for shift in scenario.shifts],
        realities=realities,
    )


def _with(model: M, **fields: Any) -> M:
    return model.model_copy(update=fields)


class _Site:
    """The bins, SKUs and stock of a site on which each SKU began with one bin."""

    def __init__(
        self, scenario: Scenario, realities: FloorRealities, random: Random, today: date
    ) -> None:
        self.bins = {defined.bin: defined for defined in scenario.bins}
        self.skus: list[SkuDefined] = []
        self.stock: list[StockLevel] = []
        self._realities = realities
        self._random = random
        self._today = today
        self._in_lots: set[str] = set()
        self._weighed: set[str] = set()
        neighbours = random.sample(scenario.bins, len(scenario.skus))
        for sku, level, neighbour in zip(scenario.skus, scenario.stock, neighbours, strict=True):
            self._add_sku(sku, level, neighbour)
        if realities.with_postage:
            self.skus.append(SkuDefined(site=scenario.site, sku=_POSTAGE, stocked=False))

    def orders(self, shift: Shift) -> Iterator[tuple[float, OrderPlaced]]:
        """Yield a shift's orders, each with the terms that are drawn for it."""
        realities = self._realities
        for at_s, order in shift:
            shelf_life = _LONG_SHELF_LIFE_DAYS if self._happens(realities.long_shelf_life) else None
            lines = [self._line(line, shelf_life) for line in order.lines]
            if len(lines) > 1 and self._happens(realities.with_kit):
                lines[:2] = (_with(line, kit="set") for line in lines[:2])
            if self._happens(realities.with_postage):
                lines.append(OrderLine(line_id="postage", sku=_POSTAGE, quantity=Decimal(1)))
            terms = {
                "owner": _CLIENT if self._happens(realities.owned) else None,
                "partial": self._happens(realities.partial),
                "keep_stock": self._happens(realities.keep_stock),
            }
            yield at_s, _with(order, lines=lines, shelf_life_days=shelf_life, **terms)

    def _happens(self, share: float) -> bool:
        return self._random.random() < share

    def _line(self, line: OrderLine, shelf_life_days: int | None) -> OrderLine:
        if line.sku in self._weighed:
            line = _with(line, quantity=Decimal(self._random.randint(*_WEIGHED_TENTHS)) / 10)
        if line.sku in self._in_lots and self._happens(self._realities.named_lot):
            lots = [lot for lot, days in _DAYS_LEFT.items() if days > (shelf_life_days or 0)]
            return _with(line, lot=self._random.choice(lots))
        if line.sku in self._in_lots and self._happens(self._realities.single_lot):
            return _with(line, single_lot=True)
        return line

    def _add_sku(self, sku: SkuDefined, home: StockLevel, neighbour: BinDefined) -> None:
        """Add a SKU with its stock. If it needs a second bin, that is made beside `neighbour`."""
        realities = self._realities
        levels = [home]
        if self._happens(realities.in_lots):
            self._in_lots.add(sku.sku)
            levels = self._lots(home, self._add_bin(neighbour, "B"))
        elif self._happens(realities.fifo):
            sku = _with(sku, rotation="fifo")
            levels = self._receipts(home, self._add_bin(neighbour, "B"))
        if self._happens(realities.weighed):
            self._weighed.add(sku.sku)
            sku = _with(sku, tolerance_percent=_TOLERANCE_PERCENT)
        if realities.owned:
            levels += [_with(level, owner=_CLIENT) for level in levels]
        if self._happens(realities.in_containers):
            first = [_with(level, container="BOX-1", quantity=self._few()) for level in levels]
            levels = first + [_with(level, container="BOX-2") for level in levels]
        if self._happens(realities.in_reserve):
            levels = self._mostly_in_reserve(levels, self.bins[home.bin])
            if self._happens(realities.small_pick_bins):
                self._limit_pick_bins(sku, levels)
        self.skus.append(sku)
        self.stock += levels

    def _lots(self, home: StockLevel, second_bin: str) -> list[StockLevel]:
        """Return the lots. The old one is in the second bin, and the others are at home."""
        by_lot = {
            lot: _with(home, lot=lot, expires_on=self._today + timedelta(days))
            for lot, days in _DAYS_LEFT.items()
        }
        by_lot["OLD"] = _with(by_lot["OLD"], bin=second_bin, quantity=self._few())
        return list(by_lot.values())

    def _receipts(self, home: StockLevel, second_bin: str) -> list[StockLevel]:
        later, earlier = (self._today - timedelta(days) for days in _DAYS_IN_STOCK)
        return [
            _with(home, received_on=later),
            _with(home, received_on=earlier, bin=second_bin, quantity=self._few()),
        ]

    def _mostly_in_reserve(self, levels: list[StockLevel], home: BinDefined) -> list[StockLevel]:
        """Return the levels cut down to a few units, with plenty of each in a reserve bin."""
        reserve_bin = self._add_bin(home, "R", reserve=True)
        in_reserve = {
            (level.lot, level.owner, level.container): _with(
                level, bin=reserve_bin, quantity=_RESERVE_UNITS
            )
            for level in levels
        }
        in_pick_bins = [
            _with(level, quantity=Decimal(self._random.randint(*_PICK_FACE_UNITS)))
            for level in levels
        ]
        return [*in_pick_bins, *in_reserve.values()]

    def _limit_pick_bins(self, sku: SkuDefined, levels: list[StockLevel]) -> None:
        for name in {level.bin for level in levels if not self.bins[level.bin].reserve}:
            units = _SPARE_ROOM_UNITS + sum(level.quantity for level in levels if level.bin == name)
            self.bins[name] = _with(self.bins[name], max_volume_l=units * sku.volume_l)

    def _add_bin(self, beside: BinDefined, suffix: str, *, reserve: bool = False) -> str:
        name = f"{beside.bin}-{suffix}"
        self.bins[name] = _with(beside, bin=name, reserve=reserve)
        return name

    def _few(self) -> Decimal:
        return Decimal(self._random.randint(*_FEW_UNITS))
