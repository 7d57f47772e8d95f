"""`pickwave run` as a child process beside the WMS, and what its database shows."""

import json
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from benchmarks import service_process
from pickwave.connectors.wms.options import WmsOptions
from pickwave.db.core import wms_records
from pickwave.db.core.engine import connect
from pickwave.db.tables import facts
from pickwave.domain.floor import AnyLayout, Bin
from pickwave.service.local.process import LOOPBACK, free_ports

SITE = "bench"
# The shift is played many times as fast as people walk, so orders must not wait long.
OTHER_SETTINGS = {"planner.max_wait_minutes": 0.05}

_CONNECTION = {"kind", "url", "database", "user", "key_env", "warehouse"}


class Sidecar:
    """One site's service. It keeps its address and its database when it is started again."""

    def __init__(self, folder: Path, database_url: str, wms: WmsOptions) -> None:
        (port,) = free_ports(1)
        self.url = f"http://{LOOPBACK}:{port}"
        self.logs: list[Path] = []
        self._folder = folder
        self._settings = {"DATABASE_URL": database_url, "HTTP_PORT": port}
        self._engine = connect(database_url)
        self._process: service_process.Process | None = None
        connection = wms.model_dump(include=_CONNECTION, exclude_defaults=True)
        settings = {f"wms.{SITE}.{name}": value for name, value in connection.items()}
        lines = [f"{name} = {json.dumps(v)}\n" for name, v in (settings | OTHER_SETTINGS).items()]
        (folder / "pickwave.toml").write_text("".join(lines))

    def start(self) -> None:
        """Start the service, and wait until it is ready."""
        log = self._folder / f"pickwave-{len(self.logs) + 1}.log"
        self.logs.append(log)
        self._process = service_process.start(self._settings, log)
        service_process.await_ready(self._process, log)

    def kill(self) -> None:
        """End the service with SIGKILL."""
        if self._process:
            self._process.kill()
            self._process.wait()

    def stop(self) -> None:
        """End the service with SIGTERM."""
        if self._process:
            self._process.terminate()
            self._process.wait()

    def close(self) -> None:
        """End the service, and close the connection to its database."""
        self.kill()
        self._engine.dispose()

    def open_among(self, names: Collection[str]) -> set[str]:
        """Return those of the orders that pickwave has, and has yet to pick."""
        order = facts.orders.c
        is_open = order.state.not_in(("picked", "cancelled"))
        rows = self._rows(sa.select(order.order_id).where(order.order_id.in_(names), is_open))
        return {row.order_id for row in rows}

    def floor(self) -> tuple[AnyLayout, list[Bin]]:
        """Return the floor that pickwave has derived from the WMS's locations."""
        (floor,) = self._rows(sa.select(facts.floors.c.layout))
        bins = self._rows(sa.select(*(facts.bins.c[name] for name in Bin.model_fields)))
        layout: AnyLayout = TypeAdapter(AnyLayout).validate_python(floor.layout)
        return layout, [Bin(**row._asdict()) for row in bins]

    def dead_letters(self) -> list[str]:
        """Return why each event that pickwave has rejected was rejected."""
        return [row.reason for row in self._rows(sa.text("SELECT reason FROM dead_letters"))]

    def problems(self) -> list[wms_records.Problem]:
        """Return what `pickwave status` asks a person to look at."""
        with self._engine.connect() as connection:
            return wms_records.problems(connection, SITE)

    def errors_logged(self) -> Counter[str]:
        """Count the errors in the logs of all its processes, by their message."""
        lines = (line for log in self.logs for line in log.read_text().splitlines())
        return Counter(json.loads(line)["event"] for line in lines if '"level": "error"' in line)

    def _rows(self, query: sa.Executable) -> list[sa.Row[Any]]:
        with self._engine.connect() as connection:
            return list(connection.execute(query))
