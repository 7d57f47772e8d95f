"""Which events a token may post."""

from collections.abc import Sequence

import sqlalchemy as sa
from fastapi import HTTPException

from pickwave.connectors.http.auth import Caller
from pickwave.db.planning import list_states
from pickwave.domain import incoming, rules, slotting
from pickwave.domain.envelope import DecodedRecord, Event
from pickwave.domain.message import SiteMessage

_OF_A_PICKER = incoming.WorkRequested, incoming.PickerStatus, incoming.ListProgress
_BY_ROLE = {
    "picker": _OF_A_PICKER,
    "supervisor": (
        *_OF_A_PICKER,
        rules.Block,
        rules.OrderSteered,
        rules.ReleasesPaused,
        slotting.ProposalDecided,
    ),
}


def permitted(
    engine: sa.Engine, caller: Caller, deliveries: list[DecodedRecord]
) -> list[DecodedRecord]:
    """Raises 403 if any event is beyond the token, so that none of the request is stored."""
    events = [item for _, item in deliveries if not isinstance(item, str)]
    for site in {event.data.site for event in events}:
        caller.require(site, "wms", "picker", "supervisor")
    if caller.has("wms"):
        return deliveries
    for event in events:
        if not isinstance(event.data, _BY_ROLE[str(caller.role)]):
            raise HTTPException(403, f"The role {caller.role} may not send {event.type}")
    if caller.role == "picker":
        _require_own(engine, caller.name, [event.data for event in events])
    return [(x, item if isinstance(item, str) else _signed(item, caller)) for x, item in deliveries]


def _require_own(engine: sa.Engine, picker: str, messages: Sequence[SiteMessage]) -> None:
    lists = {(m.site, m.list_id) for m in messages if isinstance(m, incoming.ListProgress)}
    with engine.connect() as connection:
        named = {walk.picker for walk in list_states.load(connection, lists).values()}
    if (named | {getattr(message, "picker", None) for message in messages}) - {None, picker}:
        raise HTTPException(403, f"This token speaks only for picker {picker}, and their lists")


def _signed(event: Event[SiteMessage], caller: Caller) -> Event[SiteMessage]:
    """Else a person could use up the WMS's ids, and have its events dropped as repeats."""
    return event.model_copy(update={"source": f"token {caller.name}/{event.source}"})
