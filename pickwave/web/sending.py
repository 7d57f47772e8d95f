"""What is done on a page becomes an event, and goes through the inbox like any other."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field, TypeAdapter, ValidationError
from pydantic_core import to_json

from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import Caller, Calling, Role
from pickwave.connectors.http.backend import Backend
from pickwave.connectors.http.permissions import permitted
from pickwave.domain.envelope import RawRecord
from pickwave.domain.errors import explain
from pickwave.domain.outgoing import PAGES
from pickwave.domain.values import Id
from pickwave.web.sharing import answer

_ON_A_LIST = "list.started", "line.picked", "line.short", "list.finished"
_OF_PICKERS = *_ON_A_LIST, "work.requested", "picker.status"
_OF_SUPERVISORS = "order.steered", "releases.paused", "aisle.blocked", "proposal.decided"


class PageEvent(BaseModel):
    type: str
    data: dict[str, Any]
    id: str = Field(default_factory=lambda: uuid4().hex)
    time: datetime | None = None
    """When it was done, if that was not just now."""


_DEEDS = TypeAdapter(list[PageEvent])


def send(backend: Backend, caller: Caller, site: str, deeds: Iterable[PageEvent]) -> Response:
    """A handheld's clock may be wrong, and nothing can have happened later than now."""
    now, deliveries = backend.clock(), []
    for turn, deed in enumerate(deeds):
        latest = now + timedelta(microseconds=turn)
        at = min(deed.time, latest) if deed.time and deed.time.tzinfo else latest
        envelope = {"specversion": "1.0", "source": PAGES, "id": deed.id, "time": at}
        body = to_json(
            envelope | {"type": f"pickwave.{deed.type}", "data": deed.data | {"site": site}}
        )
        deliveries.append(backend.decoder.decode(RawRecord("pages", body)))
    if caller.role == "picker":
        permitted(backend.engine, caller, deliveries)
    rejected = list(backend.inbox.accept(deliveries).rejected.values())
    return answer({"detail": "; ".join(rejected[:3])}, 422 if rejected else 200)


def routes(backend: Backend) -> APIRouter:
    router = APIRouter()

    def accept(caller: Caller, site: str, body: bytes) -> Response:
        try:
            deeds = _DEEDS.validate_json(body)
        except ValidationError as invalid:
            raise HTTPException(400, explain(invalid.errors(), "the request")) from None
        for deed in deeds:
            if deed.type not in _OF_PICKERS + _OF_SUPERVISORS:
                raise HTTPException(400, f"A page sends no {deed.type[:50]!r}")
            roles: list[Role] = ["picker"] if deed.type in _OF_PICKERS else []
            caller.require(site, *roles, "supervisor")
        return send(backend, caller, site, deeds)

    @router.post("/events")
    async def post_events(request: Request, caller: Calling, site: Id) -> Response:
        _, body = await read_body(request, ["application/json"])
        return await run_in_threadpool(accept, caller, site, body)

    return router
