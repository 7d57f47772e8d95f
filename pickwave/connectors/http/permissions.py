"""Decides which events a caller may send."""

from collections.abc import Sequence

import sqlalchemy as sa
from fastapi import HTTPException

from pickwave.connectors.http.auth import Caller, Role
from pickwave.db.planning import list_states
from pickwave.db.queries import takeover
from pickwave.domain import incoming, rules, slotting
from pickwave.domain.envelope import DecodedRecord
from pickwave.domain.message import SiteMessage

_PICKING = incoming.WorkRequested, incoming.PickerStatus, incoming.ListProgress
_SUPERVISING = rules.Block, rules.OrderSteered, rules.ReleasesPaused, slotting.ProposalDecided

# What each role may send. A class stands for its subclasses too. The console and the handheld go
# by this table as well, and only narrow it: see `web/sending.py`.
_MAY_SEND: dict[Role, tuple[type[SiteMessage], ...]] = {
    "wms": (SiteMessage,),
    "supervisor": _PICKING + _SUPERVISING,
    "picker": _PICKING,
    "read-only": (),
}


def may_send(role: Role, message_class: type[SiteMessage]) -> bool:
    """Return whether a token of this role may send this type of event."""
    return issubclass(message_class, _MAY_SEND[role])


def require_permission(engine: sa.Engine, caller: Caller, decoded: Sequence[DecodedRecord]) -> None:
    """Raise 403 if the caller may not send one of the events, so that none of them is stored."""
    events = [event for _, event in decoded if not isinstance(event, str)]
    for site in {event.data.site for event in events}:
        caller.require(site, "wms", "picker", "supervisor")
    if caller.role is None or caller.role == "wms":
        return  # they may send everything, and their large batches need not be gone through
    for event in events:
        if not may_send(caller.role, type(event.data)):
            raise HTTPException(403, f"The role {caller.role} may not send {event.type}")
    if caller.role == "picker":
        _require_own_work(engine, caller.name, [event.data for event in events])


def with_callers_source(caller: Caller, decoded: Sequence[DecodedRecord]) -> list[DecodedRecord]:
    """Return the records with the token's name put before each event's `source`.

    The inbox knows a repeat by `source` and `id`. Without this, a person could use up the WMS's
    ids, and so have its events dropped as repeats.
    """
    renamed = []
    for record, event in decoded:
        if not isinstance(event, str):
            event = event.model_copy(update={"source": f"token {caller.name}/{event.source}"})
        renamed.append((record, event))
    return renamed


def _require_own_work(engine: sa.Engine, picker: str, messages: Sequence[SiteMessage]) -> None:
    """Raise 403 if a message names another picker, or is about another picker's list.

    But a picker may take another's list over, by starting it in their own name.
    """
    not_own = HTTPException(403, f"This token speaks only for picker {picker}, and their lists")
    if any(getattr(message, "picker", None) not in (None, picker) for message in messages):
        raise not_own
    reports = [message for message in messages if isinstance(message, incoming.ListProgress)]
    lists = {(report.site, report.list_id) for report in reports}
    claimed = {
        (report.site, report.list_id)
        for report in reports
        if isinstance(report, incoming.ListStarted) and report.picker
    }
    with engine.connect() as connection:
        states = list_states.load(connection, lists)
        of_others = {key for key, state in states.items() if state.picker not in (None, picker)}
        if not of_others <= claimed:
            raise not_own
        if len(of_others) > 1:
            raise HTTPException(403, "A picker can take over only one list at a time")
        for site, list_id in of_others:
            if refusal := takeover.why_not(connection, site, list_id, picker):
                raise HTTPException(403, refusal)
