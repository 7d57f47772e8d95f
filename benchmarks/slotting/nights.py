"""Slot on every night of June, to see whether the saving grows and whether SKUs stay put."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from benchmarks.curve import save
from benchmarks.slotting.retail import ONE_ORDER, handling_m, read_retailer
from pickwave import api

# The limit on one night's moves. More would reach the full saving in fewer nights.
_MOST_MOVES = 100
# A SKU that was moved is pinned for this many nights, so that it is not moved to and fro.
_PINNED_NIGHTS = 7


class _Night(NamedTuple):
    moves: int
    cost_m: float
    """The mover's walk and handling."""
    unmoved_m: float
    """The next day's walking, if nothing had ever been moved."""
    moved_m: float
    """The next day's walking, after all the moves so far."""


def measure(logs: Sequence[Path], seconds: float, plot: Path) -> dict[str, Any]:
    """Slot before each day of June from all the days before it, and plot the saving."""
    site = read_retailer(logs)
    stock = {level.sku: level for level in site.stock}
    history = dict(site.may)
    all_moves: list[api.Move] = []
    last_moved: dict[str, int] = {}
    nights = []
    for number, (day, orders) in enumerate(site.june.items()):
        pinned = [sku for sku, last in last_moved.items() if number - last <= _PINNED_NIGHTS]
        proposal = api.propose_moves(
            site.warehouse,
            stock.values(),
            history,
            ONE_ORDER,
            skus=[api.Sku(sku=sku, pinned=True) for sku in pinned],
            options=site.options(max_moves=_MOST_MOVES),
            seconds=seconds,
            seed=number,
        )
        for move in proposal.moves:
            stock[move.sku] = api.Stock(sku=move.sku, bin=move.to_bin, quantity=move.quantity)
            last_moved[move.sku] = number
        all_moves += proposal.moves
        unmoved_m, moved_m = api.price_moves(
            site.warehouse, site.stock, all_moves, {day: orders}, ONE_ORDER
        )
        cost_m = proposal.path_m + handling_m(proposal.moves)
        nights.append(_Night(len(proposal.moves), cost_m, unmoved_m, moved_m))
        history[day] = orders

    savings = [round(100 * (1 - night.moved_m / night.unmoved_m), 1) for night in nights]
    moves = [night.moves for night in nights]
    _draw(savings, moves, plot)
    before_m = sum(night.unmoved_m for night in nights)
    after_m = sum(night.moved_m for night in nights) + sum(night.cost_m for night in nights)
    times_moved = Counter(move.sku for move in all_moves)
    return {
        "next_day_saving_percent": savings,
        "moves": moves,
        "net_saving_percent": round(100 * (1 - after_m / before_m), 2),
        "skus_by_times_moved": dict(sorted(Counter(times_moved.values()).items())),
        "moves_back_to_an_earlier_bin": _count_moves_back(all_moves),
    }


def _count_moves_back(moves: Sequence[api.Move]) -> int:
    """Count the moves that take a SKU to a bin that it left earlier."""
    left: set[tuple[str, str]] = set()
    moves_back = 0
    for move in moves:
        if (move.sku, move.to_bin) in left:
            moves_back += 1
        left.add((move.sku, move.from_bin))
    return moves_back


def _draw(savings: list[float], moves: list[int], plot: Path) -> None:
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    nights = range(1, len(moves) + 1)
    above.plot(nights, savings, "o-")
    above.set(ylabel="Walking saved on the next day (%)", ylim=(0, None))
    above.set_title(f"Slotting every night, {_MOST_MOVES} moves at most, against moving nothing")
    above.grid(alpha=0.3)
    below.bar(nights, moves, color="grey")
    below.set(xlabel="Night", ylabel="Moves")
    save(figure, plot)
