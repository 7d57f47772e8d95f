"""A picker's device, which uses the same routes as the handheld's page."""

import json
import threading
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from typing import Any
from uuid import uuid4

import httpx
from pydantic_core import to_json

from benchmarks.wms.sidecar import SITE
from pickwave.domain.values import EARLIEST, utc_now

_RECONNECT_S = 0.3
# The service sends something every 5 s.
_TIMEOUT_S = 12
# Each report is at least this much later than the one before.
_TICK = timedelta(milliseconds=1)


class Handheld:
    """Follows the picker's list, and keeps their reports until pickwave has answered."""

    def __init__(self, url: str, picker: str) -> None:
        self.shown: dict[str, Any] | None = None
        """The picker's list as it was last heard of."""
        self.unsent: list[dict[str, Any]] = []
        self._who = {"site": SITE, "picker": picker}
        self._client = httpx.Client(base_url=f"{url}/ui", timeout=_TIMEOUT_S, trust_env=False)
        self._last_at = EARLIEST
        self._closed = threading.Event()
        threading.Thread(target=self._follow, daemon=True).start()

    def report(self, type_: str, **data: object) -> None:
        """Add a report to those that are to be sent."""
        self._last_at = max(utc_now(), self._last_at + _TICK)
        self.unsent.append({"id": uuid4().hex, "type": type_, "time": self._last_at, "data": data})

    def send(self) -> None:
        """Try to send the reports. Those that pickwave rejects become its dead letters."""
        if not self.unsent:
            return
        with suppress(httpx.TransportError):
            response = self._client.post(
                "events",
                params={"site": SITE},
                content=to_json(self.unsent),
                headers={"Content-Type": "application/json"},
            )
            if response.is_server_error:
                return
            if response.status_code != httpx.codes.UNPROCESSABLE_ENTITY:
                response.raise_for_status()
            self.unsent.clear()

    def close(self) -> None:
        """Stop following the list."""
        self._closed.set()

    def _follow(self) -> None:
        with self._client:
            while not self._closed.wait(_RECONNECT_S):
                with suppress(httpx.TransportError):
                    self._read_stream()

    def _read_stream(self) -> None:
        with self._client.stream("GET", "picker", params=self._who) as stream:
            for line in stream.iter_lines():
                if self._closed.is_set():
                    return
                field, _, value = line.partition(": ")
                if field == "data" and (news := json.loads(value, parse_float=Decimal)):
                    self.shown = news["list"]
