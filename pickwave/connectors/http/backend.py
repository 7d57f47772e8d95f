"""What the service gives to routes that are defined outside it, such as the console's."""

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
    """The parts of a running service that a route may use."""

    engine: sa.Engine
    inbox: Inbox
    decoder: Decoder
    outbox_signal: OutboxSignal
    clock: Clock
    options_of: Callable[[str], PlannerOptions]
    """Returns a site's planner options."""
    stop: threading.Event
    """Is set when the service shuts down, so that streams and waiting requests can end."""


# A function that adds routes to the service. They are served at their own paths, outside /v1.
Extension = Callable[[Backend], APIRouter]
