"""Use pickwave from outside, by its commands and HTTP routes, which every release has."""

import json
import os
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import httpx

import pickwave

SITE = "north"


class Installation:
    """A working folder, and settings as environment variables."""

    def __init__(self, folder, **settings):
        self.folder = folder
        self.http = None
        self._variables = os.environ | {"PYTHONPATH": str(Path(pickwave.__file__).parents[1])}
        fixed = {
            "http_port": 0,
            "service_heartbeat_s": 0,
            "planner_max_wait_minutes": 0,
            # However old a recorded shift becomes, nothing of it may be purged or re-slotted.
            "retention_events_days": 0,
            "retention_history_days": 0,
            "slotting_schedule": "off",
        }
        for name, value in (fixed | settings).items():
            self._variables[f"PICKWAVE_{name.upper()}"] = str(value)

    def command(self, *arguments):
        """Run a command, which must succeed, and return its standard output."""
        process = self._start(*arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        output, errors = process.communicate()
        assert process.returncode == 0, errors
        return output

    def answer(self, *arguments):
        return json.loads(self.command(*arguments, "--json").splitlines()[-1])

    @contextmanager
    def running(self):
        """Run the service, with `self.http` as its client."""
        log = self.folder / "service.log"
        with log.open("w") as errors, self._start("run", stderr=errors) as service:
            try:
                while not (ready := [x for x in log.read_text().splitlines() if '"Ready"' in x]):
                    assert service.poll() is None, log.read_text()
                    time.sleep(0.1)
                address = json.loads(ready[0])["http"]
                with httpx.Client(base_url=address, trust_env=False, timeout=60) as self.http:
                    yield
            finally:
                service.terminate()

    def send(self, kind, at=None, **data):
        """Post an event, and return it."""
        event = {
            "specversion": "1.0",
            "source": "wms",
            "id": uuid.uuid4().hex,
            "type": f"pickwave.{kind}",
            "time": (at or datetime.now(UTC)).isoformat(),
            "data": {"site": SITE} | data,
        }
        self.http.post("/v1/events", json=event).raise_for_status()
        return event

    def published(self):
        page = self.http.get("/v1/events", params={"limit": 1000}).raise_for_status().json()
        return page["events"]

    def await_event(self, kind, after=0, **fields):
        """Return the data of the first such event that follows the first `after` events."""
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            for event in self.published()[after:]:
                if event["type"] == f"pickwave.{kind}" and fields.items() <= event["data"].items():
                    return event["data"]
            time.sleep(0.05)
        raise AssertionError(f"no {kind} with {fields} was published")

    def ask_for_work(self, picker, answer="list.released"):
        before = len(self.published())
        self.send("work.requested", picker=picker)
        return self.await_event(answer, before, picker=picker)

    def _start(self, *arguments, **streams):
        command = [sys.executable, "-m", "pickwave", *map(str, arguments)]
        return subprocess.Popen(command, cwd=self.folder, env=self._variables, text=True, **streams)


def lines_of(pick_list):
    return [line for stop in pick_list["stops"] for line in stop["lines"]]
