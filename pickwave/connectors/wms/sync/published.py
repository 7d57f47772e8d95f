"""Follow the outbox by a cursor, and open a record for each thing that the WMS must hear of."""

from datetime import timedelta

from pickwave.connectors.wms.model import Place
from pickwave.connectors.wms.sync import moves
from pickwave.connectors.wms.sync.journal import Journal
from pickwave.connectors.wms.sync.picks import line_id_of
from pickwave.connectors.wms.sync.records import CountRecord, ListRecord, Progress
from pickwave.db.core import outbox
from pickwave.db.planning.reader import SiteReader
from pickwave.domain import outgoing, slotting
from pickwave.domain.envelope import EventParser
from pickwave.domain.message import Message

_PAGE = 500
_PARSER = EventParser(outgoing.OUTGOING)


def begin(journal: Journal, history_days: float) -> None:
    """Open a record for every live list, and give a new connection its starting points.

    The lists are taken from their table, in case retention has purged events that were not read.
    """
    if "" not in journal.open(Progress):
        outbox.read(journal.engine, after=0, limit=1)  # gives every event its position
        with journal.engine.connect() as connection:
            position = outbox.cursor(connection, outbox.SEQUENCER)
        since = journal.clock() - timedelta(history_days)
        journal.put("", Progress(outbox_position=position, history_until=since))
    with journal.engine.connect() as connection:
        lists = SiteReader(connection, journal.site).lists(None)
    for list_id, live in lists.items():
        if not live.state.closed_at:
            _open_list(journal, list_id)
    journal.commit()


def read_outbox(journal: Journal) -> None:
    """Take in all that pickwave has published for the site since the last call."""
    while True:
        progress = journal.open(Progress)[""]
        events = outbox.read(journal.engine, progress.outbox_position, _PAGE, journal.site)
        if not events:
            return
        for event in events:
            _take_in(journal, _PARSER.parse(event.document).data)
        journal.put("", progress.model_copy(update={"outbox_position": events[-1].position}))
        journal.commit()


def _take_in(journal: Journal, message: Message) -> None:
    match message:
        case outgoing.PickList() | outgoing.PickConfirmed() | outgoing.ListCompleted():
            _open_list(journal, message.list_id)
        case outgoing.CountRequested():
            container, owner = message.container or "", message.owner or ""
            place = Place(message.sku, message.bin, message.lot, container, owner)
            journal.put(line_id_of(place), CountRecord(place=place))
        case outgoing.ReplenishmentRequested():
            moves.add_replenishment(journal, message)
        case slotting.MovesReleased():
            moves.add_slotting_moves(journal, message)
        case slotting.MovesWithdrawn():
            moves.withdraw(journal, message.move_ids)


def _open_list(journal: Journal, list_id: str) -> None:
    if list_id not in journal.open(ListRecord):
        journal.put(list_id, ListRecord())
