"""How routes from outside the service, such as the console's, are given what they need."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

import sqlalchemy as sa
from fastapi import APIRouter

from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.outbox_signal import OutboxSignal
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.values import Clock
from pickwave.planner.options import PlannerOptions


@dataclass(frozen=True)
class Backend:
    engine: sa.Engine
    inbox: Inbox
    decoder: Decoder
    outbox_signal: OutboxSignal
    clock: Clock
    options_of: Callable[[str], PlannerOptions]
    stop: threading.Event


# Its routes are served as they are, outside /v1.
Extension = Callable[[Backend], APIRouter]
