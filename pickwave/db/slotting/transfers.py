"""Turn a move that was made into the adjustments that carry its stock and dates to the new bin."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

import sqlalchemy as sa

from pickwave.db.planning.stock_statements import SELECT_STOCK
from pickwave.db.tables.facts import stock_dates
from pickwave.domain.slotting import LotQuantity, ReleasedLot

_Row = sa.Row[*tuple[Any, ...]]
_Key = tuple[str, str]  # a lot and a container, each "" if there is none

_SELECT_STOCK_IN_BIN = f"{SELECT_STOCK} (site, sku, owner, bin) = (:site, :sku, :owner, :bin)"


def transfer(
    connection: sa.Connection,
    move: _Row,
    reported: Sequence[LotQuantity] | None,
    at: datetime,
    unwritten: Iterable[Mapping[str, Any]],
    *,
    may_be_gone: bool,
) -> list[dict[str, Any]]:
    """Return the adjustments for a row of `moves`, and drop the dates that they must not inherit.

    What was `reported` is moved, or else what was released. If some of that `may_be_gone`, no more
    is moved than the old bin holds after the `unwritten` adjustments.
    """
    goods = {"site": move.site, "sku": move.sku, "owner": move.owner or ""}
    old_bin = goods | {"bin": move.from_bin}
    new_bin = goods | {"bin": move.to_bin}
    in_old_bin = _stock_in(connection, old_bin)
    in_new_bin = _stock_in(connection, new_bin)
    released = {_key(lot): lot for lot in map(ReleasedLot.model_validate, move.lots)}

    if reported is not None:
        moved = _by_container(reported, released)
    else:
        moved = {key: lot.quantity for key, lot in released.items()}
        if may_be_gone:
            left = _on_hand(in_old_bin, old_bin, unwritten)
            moved = {key: min(quantity, left[key]) for key, quantity in moved.items()}

    adjustments = []
    for key, quantity in moved.items():
        if quantity <= 0:
            continue
        lot, container = key
        level = {"lot": lot, "container": container}
        # A date may have changed since the release, and the stock may join some that is already in
        # the new bin. The earliest date is the safe one.
        dated: list[ReleasedLot | _Row | None] = [released.get(key), in_old_bin.get(key)]
        there = in_new_bin.get(key)
        if there is not None and there.on_hand > 0 and there.counted_at < at:
            dated.append(there)
        # A lot's expiry applies in every bin, so it need not be carried.
        kinds = ["received_on"] if lot else ["received_on", "expires_on"]
        dates = {kind: _earliest(kind, dated) for kind in kinds}
        for kind, day in dates.items():
            if day is None and there is not None:
                _forget_date(connection, new_bin | level | {"kind": kind}, at)
        adjustments.append(old_bin | level | {"change": -quantity})
        adjustments.append(new_bin | level | {"change": quantity} | dates)
    return adjustments


def _key(lot: LotQuantity) -> _Key:
    return lot.lot, lot.container or ""


def _stock_in(connection: sa.Connection, place: Mapping[str, str]) -> dict[_Key, _Row]:
    """Return the stock of one owner's SKU in one bin."""
    rows = connection.execute(sa.text(_SELECT_STOCK_IN_BIN), place)
    return {(row.lot, row.container): row for row in rows}


def _by_container(
    reported: Iterable[LotQuantity], released: Mapping[_Key, ReleasedLot]
) -> dict[_Key, Decimal]:
    """Add up a report by lot and container.

    What names no container comes from the lot's loose stock, and then from those of its released
    containers that the report does not name. The last of them takes any excess.
    """
    totals = defaultdict[_Key, Decimal](Decimal)
    for entry in reported:
        totals[_key(entry)] += entry.quantity
    moved = {(lot, container): total for (lot, container), total in totals.items() if container}
    for (lot, container), rest in totals.items():
        if container:
            continue
        sources = sorted(key for key in released if key[0] == lot and key not in moved)
        *first, last = sources or [(lot, "")]
        for key in first:
            moved[key] = min(rest, released[key].quantity)
            rest -= moved[key]
        moved[last] = rest
    return moved


def _on_hand(
    stock: Mapping[_Key, _Row], place: Mapping[str, str], unwritten: Iterable[Mapping[str, Any]]
) -> defaultdict[_Key, Decimal]:
    """Return the quantities of a place's stock, after the unwritten adjustments."""
    on_hand = defaultdict(Decimal, {key: row.on_hand for key, row in stock.items()})
    for adjustment in unwritten:
        if place.items() <= adjustment.items():
            change = adjustment["change"] * adjustment.get("pack_size", 1)
            on_hand[adjustment["lot"], adjustment["container"]] += change
    return on_hand


def _earliest(kind: str, stock: Iterable[ReleasedLot | _Row | None]) -> date | None:
    days: list[date | None] = [getattr(each, kind) for each in stock if each is not None]
    return min(filter(None, days), default=None)


def _forget_date(connection: sa.Connection, key: Mapping[str, str], before: datetime) -> None:
    """Delete a date that earlier stock has left on a bin, so that undated stock stays undated."""
    connection.execute(sa.delete(stock_dates).filter_by(**key).where(stock_dates.c.at < before))
