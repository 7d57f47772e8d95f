"""Makes one list of order lines from several tables: logs that overlap, pick logs and headers."""

from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pickwave.connectors.files.matching import spellings
from pickwave.connectors.files.order_log import LoggedLine, OrderLog
from pickwave.domain.errors import PickwaveError

# A log with bins is the pick log of one without if it has this share of its orders from there.
_LEAST_SHARED_ORDERS = 0.5
# A log has a row for each unit if all its quantities are 1 and this share repeats another row.
_LEAST_REPEATED_SHARE = 0.05


class Joined(NamedTuple):
    """Order lines, and what the user is told about how they were put together."""

    lines: list[LoggedLine]
    notes: list[str]
    left_out: int = 0


def join_logs(logs: Sequence[OrderLog]) -> Joined:
    """Return the lines of the order logs, with each order only once.

    An order may be in two tables because one is a copy, because their periods overlap, or because
    one is the order as placed and the other as picked.
    """
    notes: list[str] = []
    located = [log for log in logs if "bin" in log.headers]
    placed = [log for log in logs if "bin" not in log.headers]
    picks = _without_repeats(located, notes)
    orders = _without_repeats(placed, notes)
    if not picks or not orders:
        return Joined(picks or orders, notes)
    placed_at = {line.order_id: line.at for line in reversed(orders)}
    spelt = spellings({line.order_id for line in picks}, placed_at)
    if len(spelt) < _LEAST_SHARED_ORDERS * len({line.order_id for line in picks}):
        return Joined(_without_repeats(logs, []), notes)
    lines = [
        line._replace(at=placed_at[spelt[line.order_id]] or line.at)
        if line.order_id in spelt
        else line
        for line in picks
    ]
    picked = set(spelt.values())
    left_out = sum(line.order_id not in picked for line in orders)
    notes.append(
        f"{_name(located[0])} has the picks of the orders in {_name(placed[0])}, which only gives "
        f"their times. Order lines left out, since their order has no pick: {left_out:,}."
    )
    return Joined(lines, notes, left_out)


def with_headers(
    lines: list[LoggedLine], headers: Sequence[LoggedLine], not_picked: Collection[str]
) -> Joined:
    """Give the lines their order's time and pick list, and leave out the orders `not_picked`."""
    header_of = {header.order_id: header for header in headers}
    spelt = spellings({line.order_id for line in lines}, {*header_of, *not_picked})
    joined = []
    for line in lines:
        order_id = spelt.get(line.order_id)
        if header := header_of.get(order_id or ""):
            is_order_time_known = line.at is not None and line.at != line.picked_at
            line = line._replace(
                at=line.at if is_order_time_known else header.at or line.at,
                picked_at=line.picked_at or header.picked_at,
                list_id=line.list_id or header.list_id,
                picker=line.picker or header.picker,
            )
        elif order_id:
            continue
        joined.append(line)
    left_out = len(lines) - len(joined)
    note = f"Order lines left out, since their order's own row is skipped: {left_out:,}."
    return Joined(joined, [note] if left_out else [], left_out)


def with_picks(lines: list[LoggedLine], picks: Sequence[LoggedLine], name: str) -> Joined:
    """Share out each list's picks of a SKU among the order lines that were on that list.

    The lines come in the order of the picks, and one that was picked from two bins becomes two.
    """
    list_of = spellings({p.list_id or "" for p in picks}, {n.list_id for n in lines if n.list_id})
    sku_of = spellings({pick.sku for pick in picks}, {line.sku for line in lines})
    waiting: dict[object, deque[LoggedLine]] = defaultdict(deque)
    for line in lines:
        waiting[line.list_id, line.sku].append(line)
    joined = []
    spare = 0
    for pick in picks:
        list_id = list_of.get(pick.list_id or "", "")
        shares = list(_share_out(pick, waiting[list_id, sku_of.get(pick.sku)]))
        joined += shares
        spare += not shares
    if not joined:
        raise PickwaveError(
            f"{name}: no pick, such as SKU {picks[0].sku} on list {picks[0].list_id}, has an order "
            "line with the same pick list and SKU. Check both tables' columns; see --column."
        )
    left_out = sum(map(len, waiting.values()))
    note = (
        f"The picks are matched with the orders by pick list and SKU. Left out: {left_out:,} order "
        f"lines without a pick, and {spare:,} picks without an order."
    )
    return Joined(joined, [note], left_out + spare)


def merge_units(lines: list[LoggedLine]) -> Joined:
    """If there is a row for each unit, make one line of an order's units from the same bin."""
    if any(line.quantity != 1 for line in lines):
        return Joined(lines, [])
    merged = merge_lines(lines)
    if len(lines) - len(merged) < _LEAST_REPEATED_SHARE * len(lines):
        return Joined(lines, [])
    return Joined(
        merged, [f"There is a row for each unit: {len(lines):,} make {len(merged):,} lines."]
    )


def merge_lines(lines: Sequence[LoggedLine]) -> list[LoggedLine]:
    """Add up the lines of an order that are for one SKU, from one bin and on one list."""
    merged: dict[object, LoggedLine] = {}
    for line in lines:
        key = line.order_id, line.sku, line.bin, line.list_id, line.at and line.at.date()
        first = merged.setdefault(key, line)
        if first is not line:
            merged[key] = first._replace(quantity=first.quantity + line.quantity)
    return list(merged.values())


def _share_out(pick: LoggedLine, waiting: deque[LoggedLine]) -> Iterator[LoggedLine]:
    """Yield the parts of the waiting order lines that a pick serves, and take them off."""
    left = pick.quantity
    while waiting and left > 0:
        line = waiting.popleft()
        taken: Decimal = min(left, line.quantity)
        left -= taken
        if taken < line.quantity:
            waiting.appendleft(line._replace(quantity=line.quantity - taken))
        yield pick._replace(
            order_id=line.order_id,
            sku=line.sku,
            quantity=taken,
            at=line.at or pick.at,
            list_id=line.list_id,
            picker=pick.picker or line.picker,
        )


def _without_repeats(logs: Sequence[OrderLog], notes: list[str]) -> list[LoggedLine]:
    """Return the logs' lines, without any order that an earlier log has with the same lines."""
    if len(logs) == 1:
        return logs[0].lines
    lines: list[LoggedLine] = []
    seen: dict[str, set[int]] = defaultdict(set)
    for log in logs:
        signs: Counter[str] = Counter()
        for line in log.lines:
            signs[line.order_id] += hash((line.sku, line.quantity, line.at, line.bin))
        repeated = {order_id for order_id, sign in signs.items() if sign in seen[order_id]}
        for order_id, sign in signs.items():
            seen[order_id].add(sign)
        lines += [line for line in log.lines if line.order_id not in repeated]
        if repeated:
            notes.append(
                f"Orders in {_name(log)} that repeat an earlier table, and count once: "
                f"{len(repeated):,} of {len(signs):,}."
            )
    return lines


def _name(log: OrderLog) -> str:
    return Path(log.name).name
