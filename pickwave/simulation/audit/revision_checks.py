"""Check a list's revisions and its withdrawal against the list as it was."""

from collections.abc import Iterator
from decimal import Decimal

from pickwave.domain.outgoing import ListLine, ListRevised, ListWithdrawn, PickList
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.list_checks import check_new_lines, check_new_totes
from pickwave.simulation.audit.lists import ListedLine, ListHistory
from pickwave.simulation.audit.record import Kind, Violation


def check_list_change(
    ledger: Ledger, change: ListRevised | ListWithdrawn, known_by_s: float
) -> Iterator[Violation]:
    """Take a revision or a withdrawal into the ledger, and yield each rule that it breaks."""
    history = ledger.lists.get(change.list_id)
    if history is None:
        yield _bad_revision(change, "it was never released")
        return
    old = history.current
    if change.revision != old.revision + 1:
        yield _bad_revision(change, f"revision {change.revision} follows {old.revision}")

    # A list is withdrawn for any other reason only when its picker has gone.
    is_abandoned = isinstance(change, ListWithdrawn) and change.reason != "emptied"
    is_taken = bool(old.picker) or _is_known(history.started_s, known_by_s)
    if is_taken and not is_abandoned:
        new_stops = change.stops if isinstance(change, ListRevised) else []
        fixed = _fixed_stops(history, known_by_s)
        if new_stops[:fixed] != old.stops[:fixed]:
            yield _bad_revision(change, "a finished stop, or the next one, changed")

    if isinstance(change, ListRevised):
        yield from _check_revision(ledger, history, change, known_by_s)
        if not is_taken:
            history.taken_revision = change.revision
    else:
        history.is_live = False
    # A revision that crossed the list's finish on its way was seen by nobody.
    if not history.is_live:
        for listed in history.lines.values():
            listed.is_open = False


def _check_revision(
    ledger: Ledger, history: ListHistory, new: ListRevised, known_by_s: float
) -> Iterator[Violation]:
    """Check that totes and line ids stay as they were, and then check what is new."""
    for rule in _broken_tote_rules(history, new):
        yield _bad_revision(new, rule)

    earlier_orders = {listed.line.order_id for listed in history.lines.values()}
    quantities = {line.line_id: line.quantity for _, line in new.lines()}
    dropped = [
        listed
        for line_id, listed in history.lines.items()
        if line_id not in quantities and listed.quantity
    ]
    increased = []
    for bin_, line in new.lines():
        earlier = history.lines.get(line.line_id)
        if earlier is None:
            if any(_is_same_pick(listed, bin_, line) for listed in dropped):
                yield _bad_revision(new, f"line {line.line_id} had another id")
            ledger.add_line(history, bin_, line)
        elif not _is_same_pick(earlier, bin_, line):
            yield _bad_revision(new, f"line {line.line_id} became another line")
        if earlier is None or line.quantity > earlier.quantity:
            increased.append(line)

    for line_id, listed in history.lines.items():
        listed.quantity = quantities.get(line_id, Decimal(0))
    history.revisions.append(new)
    new_totes = [tote for tote in new.totes if tote.order_id not in earlier_orders]
    yield from check_new_totes(ledger, new, new_totes, known_by_s)
    yield from check_new_lines(ledger, new, increased, known_by_s)


def _fixed_stops(history: ListHistory, known_by_s: float) -> int:
    """Return how many stops may not change: up to the last one known to be picked, and one more."""
    reported_ids = {
        line_id
        for line_id, listed in history.lines.items()
        if _is_known(listed.reported_s, known_by_s)
    }
    stops = history.current.stops
    finished = 0
    for number, stop in enumerate(stops, 1):
        if any(line.line_id in reported_ids for line in stop.lines):
            finished = number
    return min(finished + 1, len(stops))


def _broken_tote_rules(history: ListHistory, new: PickList) -> Iterator[str]:
    position_of = {tote.order_id: tote.tote for tote in history.current.totes}
    if any(position_of.get(tote.order_id, tote.tote) != tote.tote for tote in new.totes):
        yield "an order changed totes"
    goods_in = {
        listed.line.tote: listed.line.order_id for listed in history.lines.values() if listed.picked
    }
    if any(goods_in.get(tote.tote, tote.order_id) != tote.order_id for tote in new.totes):
        yield "a tote holds another order's goods"


def _is_same_pick(listed: ListedLine, bin_: str, line: ListLine) -> bool:
    """Return whether two lines differ in nothing but their ids and quantities."""
    blanks = {"line_id": 0, "quantity": 0}
    if listed.stock.bin != bin_:
        return False
    return listed.line.model_copy(update=blanks) == line.model_copy(update=blanks)


def _is_known(sent_s: float | None, known_by_s: float) -> bool:
    return sent_s is not None and sent_s <= known_by_s


def _bad_revision(change: ListRevised | ListWithdrawn, rule: str) -> Violation:
    return Violation(Kind.BAD_REVISION, f"list {change.list_id}: {rule}")
