"""Turns what is done on a page into events, which go through the inbox like any others."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from pydantic_core import to_json

from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import AuthenticatedCaller, Caller, Role
from pickwave.connectors.http.backend import Backend
from pickwave.connectors.http.permissions import may_send, require_permission
from pickwave.domain import incoming, rules, slotting
from pickwave.domain.envelope import RawRecord
from pickwave.domain.errors import describe_errors
from pickwave.domain.message import SiteMessage
from pickwave.domain.outgoing import PAGES_SOURCE
from pickwave.domain.values import Id
from pickwave.web.responses import json_response

# Who may send which event is in `connectors/http/permissions.py`. The pages only narrow that: to
# the roles of people, and to the events that a page has a button for.
_PAGE_ROLES: tuple[Role, ...] = "picker", "supervisor"
_PAGE_MESSAGES: tuple[type[SiteMessage], ...] = (
    incoming.WorkRequested,
    incoming.PickerStatus,
    incoming.ListStarted,
    incoming.LinePicked,
    incoming.LineShort,
    incoming.ListFinished,
    rules.OrderSteered,
    rules.ReleasesPaused,
    rules.AisleBlocked,
    slotting.ProposalDecided,
)
_MESSAGE_BY_TYPE = {message.event_type: message for message in _PAGE_MESSAGES}

# A page shows its error in one short notice, which has room for only so many reasons.
_REASONS_SHOWN = 3
# An error repeats no more than this of an unknown type, which may be any text.
_TYPE_CHARACTERS_SHOWN = 50


class PageEvent(BaseModel):
    """An event as a page sends it: without its site, and without `pickwave.` before its type."""

    type: str
    data: dict[str, Any]
    id: str = Field(default_factory=lambda: uuid4().hex)
    time: datetime | None = None
    """When it was done, if that was not just now."""


_PAGE_EVENTS = TypeAdapter(list[PageEvent])


def routes(backend: Backend) -> APIRouter:
    """Return the route to which the console and the handheld post their events."""
    router = APIRouter()

    def accept(caller: Caller, site: str, body: bytes) -> Response:
        try:
            events = _PAGE_EVENTS.validate_json(body)
        except ValidationError as invalid:
            raise HTTPException(400, describe_errors(invalid.errors(), "the request")) from None
        for event in events:
            _require_role_for(event, caller, site)
        return send(backend, caller, site, events)

    @router.post("/events")
    async def post_events(request: Request, caller: AuthenticatedCaller, site: Id) -> Response:
        _, body = await read_body(request, ["application/json"])
        return await run_in_threadpool(accept, caller, site, body)

    return router


def send(backend: Backend, caller: Caller, site: str, events: Iterable[PageEvent]) -> Response:
    """Store a page's events in the inbox, and return the answer for the page.

    The route must have checked the caller's role and site. Only a picker is checked further here,
    for sending about nobody's work but their own. That lets the floor editor save a floor and its
    bins for a supervisor, who may not send those events in any other way.
    """
    now = backend.clock()
    decoded = []
    for index, event in enumerate(events):
        # Events without a time of their own keep their order by being a microsecond apart.
        record = _as_record(event, site, latest=now + timedelta(microseconds=index))
        decoded.append(backend.decoder.decode(record))
    if caller.role == "picker":
        require_permission(backend.engine, caller, decoded)
    reasons = list(backend.inbox.accept(decoded).rejected.values())
    return json_response({"detail": "; ".join(reasons[:_REASONS_SHOWN])}, 422 if reasons else 200)


def _require_role_for(event: PageEvent, caller: Caller, site: str) -> None:
    """Raise 400 if no page sends this type of event, and 403 if this caller may not."""
    message = _MESSAGE_BY_TYPE.get(f"pickwave.{event.type}")
    if message is None:
        raise HTTPException(400, f"A page sends no {event.type[:_TYPE_CHARACTERS_SHOWN]!r}")
    roles = [role for role in _PAGE_ROLES if may_send(role, message)]
    caller.require(site, *roles)


def _as_record(event: PageEvent, site: str, latest: datetime) -> RawRecord:
    """Write a page's event as a CloudEvent.

    A handheld's clock may be wrong, so a time after `latest` is not believed.
    """
    time = latest
    if event.time and event.time.tzinfo:
        time = min(event.time, latest)
    cloud_event = {
        "specversion": "1.0",
        "source": PAGES_SOURCE,
        "id": event.id,
        "time": time,
        "type": f"pickwave.{event.type}",
        "data": event.data | {"site": site},
    }
    return RawRecord("pages", to_json(cloud_event))
