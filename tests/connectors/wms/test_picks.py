"""Whatever is picked, lost or repeated, the WMS ends up with each pick once."""

from dataclasses import replace
from decimal import Decimal

from hypothesis import given, settings
from hypothesis import strategies as st

from pickwave.connectors.wms.model import Place, Transfer, add_up
from pickwave.connectors.wms.sync import orders, picks
from pickwave.connectors.wms.sync.records import Booking, TransferRecord

PLACES = [Place("MUG", bin_) for bin_ in "ABC"]
RESERVED = {PLACES[0]: Decimal(4), PLACES[1]: Decimal(3)}
LISTED = {picks.line_id_of(place): place for place in RESERVED}


@st.composite
def steps(draw):
    """A new total for one line, from any places, and whether the booking after it arrives."""
    place = draw(st.sampled_from(sorted(RESERVED)))
    sources = draw(st.lists(st.sampled_from(PLACES), max_size=int(RESERVED[place])))
    taken = add_up((source, Decimal(1)) for source in sources)
    return picks.line_id_of(place), taken, draw(st.booleans())


@settings(max_examples=200)
@given(st.lists(steps(), min_size=1, max_size=8))
def test_the_wms_gets_each_pick_once_and_the_order_stays_as_it_was(shift):
    transfer = Transfer("1", "OUT/1", "ready", {"MUG": Decimal(7)}, RESERVED)
    record, ours = TransferRecord(ref="1"), {}
    last_line, last_taken, _ = shift[-1]

    for line_id, taken, arrives in [*shift, (last_line, last_taken, True)]:
        ours[line_id] = taken
        record = picks.settle_booking(record, transfer)
        agreed, by_people = picks.merge(record, transfer, ours)
        assert not by_people
        changes = picks.changes(ours, agreed)
        totals = picks.after_booking(transfer, changes, LISTED)
        wanted = orders.wanted_lines(totals.reserved, ours, LISTED, transfer.demand)
        assert dict(wanted.values()) == RESERVED

        booking = Booking(ours={key: ours[key] for key in changes}, **totals._asdict())
        stored = TransferRecord(ref="1", ours=agreed, theirs=transfer.picked, booking=booking)
        record = TransferRecord(**stored.model_dump(mode="json"))
        if arrives:
            transfer = replace(transfer, picked=totals.picked, reserved=totals.reserved)

    assert transfer.picked == add_up(entry for taken in ours.values() for entry in taken.items())
