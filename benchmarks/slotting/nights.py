"""Night after night through June: does the saving grow, and do SKUs stay where they are put?"""

from collections import Counter
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from benchmarks.curve import save
from benchmarks.slotting.retail import ONE_ORDER, retailer
from pickwave import api

MOST_MOVES, REST_NIGHTS = 100, 7


def measure(data: Path, seconds: float, plot: Path) -> dict[str, Any]:
    site = retailer(data)
    stock, history = {level.sku: level for level in site.stock}, dict(site.may)
    made: list[api.Move] = []
    moved_on: dict[str, int] = {}
    nights = []
    for night, (day, orders) in enumerate(site.june.items()):
        resting = [sku for sku, last in moved_on.items() if night - last <= REST_NIGHTS]
        proposal = api.propose_moves(
            site.warehouse,
            stock.values(),
            history,
            ONE_ORDER,
            skus=[api.Sku(sku=sku, pinned=True) for sku in resting],
            options=site.options(max_moves=MOST_MOVES),
            seconds=seconds,
            seed=night,
        )
        for move in proposal.moves:
            stock[move.sku] = api.Stock(sku=move.sku, bin=move.to_bin, quantity=move.quantity)
            moved_on[move.sku] = night
        made += proposal.moves
        walked = api.price_moves(site.warehouse, site.stock, made, {day: orders}, ONE_ORDER)
        nights.append((len(proposal.moves), proposal.path_m, *walked))
        history[day] = orders
    moves, paths, before, after = map(list, zip(*nights, strict=True))
    savings = [round(100 * (1 - a / b), 1) for a, b in zip(after, before, strict=True)]
    draw(savings, moves, plot)
    left, returns = set(), 0
    for move in made:
        returns += (move.sku, move.to_bin) in left
        left.add((move.sku, move.from_bin))
    return {
        "next_day_saving_percent": savings,
        "moves": moves,
        "net_saving_percent": round(100 * (1 - (sum(after) + sum(paths)) / sum(before)), 2),
        "skus_by_times_moved": dict(sorted(Counter(Counter(m.sku for m in made).values()).items())),
        "moves_back_to_an_earlier_bin": returns,
    }


def draw(savings: list[float], moves: list[int], plot: Path) -> None:
    figure = Figure(figsize=(7, 4.4), layout="constrained")
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    nights = range(1, len(moves) + 1)
    above.plot(nights, savings, "o-")
    above.set(ylabel="Walking saved on the next day (%)", ylim=(0, None))
    above.set_title(f"Slotting every night, {MOST_MOVES} moves at most, against moving nothing")
    above.grid(alpha=0.3)
    below.bar(nights, moves, color="grey")
    below.set(xlabel="Night", ylabel="Moves")
    save(figure, plot)
