"""Check a list's revisions, resumptions and withdrawal against the list as it was."""

from collections.abc import Iterator

from pickwave.domain.outgoing import ListLine, ListResumed, ListRevised, ListWithdrawn, PickList
from pickwave.simulation.audit.cart_checks import has_one_tote_each
from pickwave.simulation.audit.ledger import Ledger
from pickwave.simulation.audit.lines import ListedLine
from pickwave.simulation.audit.list_checks import check_new_lines
from pickwave.simulation.audit.lists import ListHistory
from pickwave.simulation.audit.record import Kind, RecordedEvent, Violation
from pickwave.simulation.audit.split_checks import check_new_orders


def check_resumption(ledger: Ledger, again: ListResumed, known_by_s: float) -> Iterator[Violation]:
    """Check that a list which is sent again goes to its own picker, as a revision had it."""
    history = ledger.lists.get(again.list_id)
    if history is None:
        yield _bad_revision(again, "it was never released")
        return
    sent = ((revision.revision, revision.stops) for revision in history.revisions)
    if (again.revision, again.stops) not in sent:
        yield _bad_revision(again, f"it was resumed, but not as revision {again.revision} was")
    yield from _check_picker(history, again, known_by_s)


def check_list_change(
    ledger: Ledger, seen: RecordedEvent, change: ListRevised | ListWithdrawn, known_by_s: float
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
    is_taken = bool(old.picker) or history.started_s <= known_by_s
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
        history.end(seen)


def _check_picker(history: ListHistory, new: PickList, known_by_s: float) -> Iterator[Violation]:
    """Check that a list names the picker who started it last.

    The WMS is not told when a list is started on pickwave's own handheld. So if it has named
    nobody, the list may have gone to anyone.
    """
    is_still_pushed = new.picker is None and history.revisions[0].picker is None
    if history.claims and not is_still_pushed and new.picker not in history.pickers(known_by_s):
        yield Violation(Kind.WRONG_PICKER, f"list {new.list_id} names {new.picker}")


def _check_revision(
    ledger: Ledger, history: ListHistory, new: ListRevised, known_by_s: float
) -> Iterator[Violation]:
    """Check that totes and line ids stay as they were, and then check what is new."""
    for rule in _broken_tote_rules(ledger, history, new):
        yield _bad_revision(new, rule)
    yield from _check_picker(history, new, known_by_s)

    earlier_orders = {listed.line.order_id for listed in history.lines.values()}
    line_ids = {line.line_id for _, line in new.lines()}
    dropped = [
        listed
        for line_id, listed in history.lines.items()
        if line_id not in line_ids and listed.quantity
    ]
    increased = []
    for bin_, line in new.lines():
        earlier = history.lines.get(line.line_id)
        if earlier is None:
            if any(_is_same_pick(listed, bin_, line) for listed in dropped):
                yield _bad_revision(new, f"line {line.line_id} had another id")
            increased.append(ledger.add_line(history, bin_, line))
        elif not _is_same_pick(earlier, bin_, line):
            yield _bad_revision(new, f"line {line.line_id} became another line")
        elif line.quantity > earlier.quantity:
            increased.append(earlier)
    for entry in new.put_back:
        named = history.lines.get(entry.line_id)
        if named is None or (named.line.order_id, named.line.tote) != (entry.order_id, entry.tote):
            yield _bad_revision(new, f"line {entry.line_id} has no such goods to put back")

    history.add_revision(new)
    new_totes = [tote for tote in new.totes if tote.order_id not in earlier_orders]
    yield from check_new_orders(ledger, history, new_totes, known_by_s)
    yield from check_new_lines(ledger, history, increased, known_by_s)


def _fixed_stops(history: ListHistory, known_by_s: float) -> int:
    """Return how many stops may not change: up to the last one known to be picked, and one more."""
    reported_ids = {
        line_id
        for line_id, listed in history.lines.items()
        if any(report.at_s <= known_by_s for report in listed.reports)
    }
    stops = history.current.stops
    finished = 0
    for number, stop in enumerate(stops, 1):
        if any(line.line_id in reported_ids for line in stop.lines):
            finished = number
    return min(finished + 1, len(stops))


def _broken_tote_rules(ledger: Ledger, history: ListHistory, new: PickList) -> Iterator[str]:
    before = {(tote.tote, tote.order_id) for tote in history.current.totes}
    after = {(tote.tote, tote.order_id) for tote in new.totes}
    # Where totes have a size or are shared, an order's new lines may need another tote.
    moved = {order_id for _, order_id in before} & {order_id for _, order_id in after - before}
    if moved and has_one_tote_each(ledger, new.cart):
        yield "an order changed totes"
    filled = {
        (each.line.tote, each.line.order_id) for each in history.lines.values() if each.picked
    }
    if {tote for tote, _ in filled - after} & {tote for tote, _ in after - before}:
        yield "a tote holds another order's goods"


def _is_same_pick(listed: ListedLine, bin_: str, line: ListLine) -> bool:
    """Return whether two lines differ in nothing but their ids, quantities and dates."""
    blanks = {"line_id": 0, "quantity": 0, "expires_on": None}
    if listed.stock.bin != bin_:
        return False
    return listed.line.model_copy(update=blanks) == line.model_copy(update=blanks)


def _bad_revision(change: PickList | ListWithdrawn, rule: str) -> Violation:
    return Violation(Kind.BAD_REVISION, f"list {change.list_id}: {rule}")
