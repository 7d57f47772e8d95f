"""Replay a record of events, and report every broken promise."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from pickwave.domain import outgoing
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message, SiteMessage
from pickwave.domain.outgoing import PickList
from pickwave.simulation.audit.ledger import Claim, Ledger, ListState, add_up
from pickwave.simulation.audit.record import Kind, Seen, Violation, in_causal_order

Found = Iterator[Violation]


def audit(record: Sequence[Seen], *, drained: bool, lag_s: float = 5.0) -> list[Violation]:
    """Check all that the service published.

    `drained` says that pickers went on until no more work came, so nothing may be waiting.
    `lag_s` is how long the service may take to learn of an event and publish a decision.
    """
    ledgers: dict[str, Ledger] = defaultdict(Ledger)
    first: dict[tuple[str, str], Event[Message]] = {}
    violations: list[Violation] = []
    for seen in in_causal_order(record):
        event, data = seen.event, seen.event.data
        if (event.source, event.id) in first:
            if isinstance(data, outgoing.OUTGOING) and first[event.source, event.id] != event:
                violations.append(Violation(Kind.CHANGED_REPEAT, f"event {event.id}"))
            continue
        first[event.source, event.id] = event
        if isinstance(data, SiteMessage):
            violations += _replay(ledgers[data.site], seen, seen.at_s - lag_s)
    for ledger in ledgers.values() if drained else ():
        violations += _lost(ledger)
    return violations


def _replay(ledger: Ledger, seen: Seen, horizon: float) -> Found:
    match data := seen.event.data:
        case outgoing.ListReleased():
            yield from _released(ledger, data, horizon)
        case outgoing.ListRevised() | outgoing.ListWithdrawn():
            yield from _amended(ledger, data, horizon)
        case outgoing.OrderHeld():
            ledger.held.add(data.order_id)
        case outgoing.OrderResumed():
            ledger.held.discard(data.order_id)
        case _:
            ledger.note(seen)


def _released(ledger: Ledger, new: PickList, horizon: float) -> Found:
    if new.list_id in ledger.lists:
        yield Violation(Kind.NOT_WANTED, f"list {new.list_id} was released again")
        return
    walking = (state.current for state in ledger.lists.values() if state.is_live)
    if new.picker and any(other.picker == new.picker for other in walking):
        yield Violation(Kind.TWO_LISTS, f"picker {new.picker}, list {new.list_id}")
    state = ledger.lists[new.list_id] = ListState(new)
    for bin_, line in new.lines():
        ledger.claim(state, bin_, line)
    for tote in new.totes:
        ledger.held.discard(tote.order_id)
        ledger.parts[tote.order_id] += 1
        carried = add_up((x, x.quantity) for _, x in new.lines() if x.order_id == tote.order_id)
        versions = ledger.contents(tote.order_id, horizon)
        lacking = [any(carried.get(key, 0) < n for key, n in v.items()) for v in versions]
        if tote.part != ledger.parts[tote.order_id] or (
            tote.part == 1 and versions and all(lacking)
        ):
            yield Violation(Kind.SPLIT, f"order {tote.order_id} on list {new.list_id}")
    yield from _promises(ledger, new, [line for _, line in new.lines()], horizon)


def _amended(
    ledger: Ledger, change: outgoing.ListRevised | outgoing.ListWithdrawn, horizon: float
) -> Found:
    def broken(rule: str) -> Violation:
        return Violation(Kind.BAD_REVISION, f"list {change.list_id}: {rule}")

    state = ledger.lists.get(change.list_id)
    if state is None:
        yield broken("it was never released")
        return
    old = state.current
    new = (
        change
        if isinstance(change, PickList)
        else old.model_copy(update={"stops": [], "totes": []})
    )
    if change.revision != old.revision + 1:
        yield broken(f"revision {change.revision} follows {old.revision}")
    if state.started_s is not None and state.started_s <= horizon:
        reported = {
            i
            for i, c in state.claims.items()
            if c.reported_s is not None and c.reported_s <= horizon
        }
        done = [
            i
            for i, stop in enumerate(old.stops, 1)
            if any(x.line_id in reported for x in stop.lines)
        ]
        fixed = max(done, default=0) + 1
        if new.stops[:fixed] != old.stops[:fixed]:
            yield broken("a finished stop, or the next one, changed")
    positions = {tote.order_id: tote.tote for tote in old.totes}
    if any(positions.get(tote.order_id, tote.tote) != tote.tote for tote in new.totes):
        yield broken("an order changed totes")

    lines, grown = {line.line_id: line for _, line in new.lines()}, []
    dropped = [c for line_id, c in state.claims.items() if line_id not in lines and c.quantity]
    for bin_, line in new.lines():
        claim = state.claims.get(line.line_id)
        if claim is None:
            if any(_same_work(gone, bin_, line) for gone in dropped):
                yield broken(f"line {line.line_id} had another id")
            ledger.claim(state, bin_, line)
        elif not _same_work(claim, bin_, line):
            yield broken(f"line {line.line_id} became another line")
        if claim is None or line.quantity > claim.quantity:
            grown.append(line)
    for line_id, claim in state.claims.items():
        claim.quantity = lines[line_id].quantity if line_id in lines else claim.quantity * 0
    state.current = new
    if isinstance(change, PickList):
        yield from _promises(ledger, change, grown, horizon)
    else:
        state.is_live = False


def _same_work(claim: Claim, bin_: str, line: outgoing.ListLine) -> bool:
    blank = {"line_id": 0, "quantity": 0}
    return (claim.place[1], claim.line.model_copy(update=blank)) == (
        bin_,
        line.model_copy(update=blank),
    )


def _promises(
    ledger: Ledger, pick_list: PickList, added: list[outgoing.ListLine], horizon: float
) -> Found:
    name = f"list {pick_list.list_id}"
    claims = ledger.lists[pick_list.list_id].claims
    for order_id in dict.fromkeys(line.order_id for line in added):
        covered, versions = ledger.covered(order_id), ledger.contents(order_id, horizon)
        keys = {(line.order_line_id, line.sku) for line in added if line.order_id == order_id}
        if not any(all(covered[key] <= v.get(key, 0) for key in keys) for v in versions):
            yield Violation(Kind.NOT_WANTED, f"order {order_id} on {name}")
    for place in dict.fromkeys(claims[line.line_id].place for line in added):
        if (left := ledger.most_left(place, horizon)) < 0:
            yield Violation(Kind.OVERPROMISED, f"{name} takes {-left} too many of {place[:2]}")
    if added and not _within_limits(ledger, pick_list, horizon):
        yield Violation(Kind.OVERLOADED, name)
    kinds = {floor.layout.kind for floor in ledger.definitions("floor", "", horizon)}
    to_scale = kinds <= {"aisles", "polygons"}
    yield from (
        Violation(Kind.BAD_LIST, f"{name}: {fault}") for fault in _faults(pick_list, to_scale)
    )


def _within_limits(ledger: Ledger, pick_list: PickList, horizon: float) -> bool:
    lines = [line for _, line in pick_list.lines()]

    def total(size: str) -> object:
        return sum(
            line.quantity
            * min(
                (getattr(sku, size) for sku in ledger.definitions("sku", line.sku, horizon)),
                default=0,
            )
            for line in lines
        )

    loads = {
        "max_orders": len(pick_list.totes),
        "max_units": sum(line.quantity for line in lines),
        "max_weight_kg": total("weight_kg"),
        "max_volume_l": total("volume_l"),
    }
    return any(
        all(
            getattr(cart, limit) is None or load <= getattr(cart, limit)
            for limit, load in loads.items()
        )
        for cart in ledger.definitions("cart", pick_list.cart, horizon)
    )


def _faults(pick_list: PickList, to_scale: bool) -> Iterator[str]:
    lines = [line for _, line in pick_list.lines()]
    totes = {(tote.tote, tote.order_id) for tote in pick_list.totes}
    if len({line.line_id for line in lines}) < len(lines):
        yield "two lines share an id"
    one_each = len({t for t, _ in totes}) == len({o for _, o in totes}) == len(pick_list.totes)
    if not one_each or {(line.tote, line.order_id) for line in lines} != totes:
        yield "totes and orders do not match one to one"
    drawn_m = sum(math.dist(a, b) for a, b in pairwise(pick_list.path))
    if to_scale and not math.isclose(drawn_m, pick_list.distance_m, rel_tol=1e-5, abs_tol=0.01):
        yield "the distance is not the path's length"
    at = 0
    for stop in pick_list.stops:
        if stop.at is None:
            continue
        if stop.at not in pick_list.path[at:]:
            yield f"the path does not reach bin {stop.bin} in turn"
            break
        at = pick_list.path.index(stop.at, at)


def _lost(ledger: Ledger) -> Found:
    for order_id in ledger.orders.keys() - ledger.held:
        covered, versions = ledger.covered(order_id), ledger.contents(order_id, math.inf)
        if versions and all(any(covered[key] < n for key, n in v.items()) for v in versions):
            yield Violation(Kind.LOST, f"order {order_id} is neither listed, cancelled nor held")
