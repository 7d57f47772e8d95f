"""Play several simulated WMSs over one link to Kafka, and time their pickers' waits."""

import time
from collections import defaultdict
from collections.abc import Sequence

from pickwave.domain import incoming, outgoing
from pickwave.domain.envelope import Event
from pickwave.domain.message import Message
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.links import KafkaLink
from pickwave.simulation.wms import SimulatedWms

# The pickers of a usual site, who pick about 500 orders an hour.
USUAL_PICKERS = 8
# Each turn of all the sites ends with a wait this long for events, if none have come.
_POLL_S = 0.03
# How long the auditor lets a loaded service take to act on an event.
_LAG_S = 15


class SimulatedSites:
    """The WMS of each site, and the link that they all use.

    It gathers what they send, and hands each only the events of its own site.
    """

    def __init__(self, link: KafkaLink) -> None:
        self.by_site: dict[str, SimulatedWms] = {}
        self._link = link
        self._unsent: list[Event[Message]] = []
        self._arrived: dict[str, list[Event[Message]]] = defaultdict(list)
        self._stepping_site = ""
        self._asked_at: dict[tuple[str, str | None], float] = {}

    def send(self, events: Sequence[Event[Message]]) -> None:
        self._unsent += events

    def receive(self, wait_s: float) -> list[Event[Message]]:
        return self._arrived.pop(self._stepping_site, [])

    def close(self) -> None:
        self._link.close()

    def play(self, seconds: float) -> list[float]:
        """Play for a while, and return the seconds from each request to its list, over Kafka."""
        waits = []
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            for site, wms in self.by_site.items():
                self._stepping_site = site
                wms.step()
            self._flush()
            for event in self._link.receive(_POLL_S):
                message = event.data
                self._arrived[getattr(message, "site", "")].append(event)
                if isinstance(message, outgoing.ListReleased):
                    asked_at = self._asked_at.pop((message.site, message.picker))
                    waits.append(time.monotonic() - asked_at)
        return waits

    def violations(self) -> int:
        """Return how many broken promises the auditor finds, over all the sites."""
        records = (wms.record for wms in self.by_site.values())
        return sum(len(audit(record, drained=False, lag_s=_LAG_S)) for record in records)

    def _flush(self) -> None:
        events, self._unsent = self._unsent, []
        for event in events:
            if isinstance(event.data, incoming.WorkRequested):
                self._asked_at[event.data.site, event.data.picker] = time.monotonic()
        self._link.send(events)
