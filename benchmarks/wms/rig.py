"""Put a WMS, the proxy and pickwave together."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from random import Random
from typing import NamedTuple

from benchmarks.wms import scenario, tryton_server
from benchmarks.wms.faults import Server
from benchmarks.wms.odoo_office import OdooOffice
from benchmarks.wms.office import Office, Premises
from benchmarks.wms.proxy import HttpProxy
from benchmarks.wms.sidecar import Sidecar
from benchmarks.wms.tryton_office import TrytonOffice
from pickwave.cli.common.terminal import step
from pickwave.connectors.wms.options import WmsOptions
from pickwave.service.local import postgres
from pickwave.service.local.process import scratch_folder


class Rig(NamedTuple):
    """A warehouse in a WMS, and a pickwave for it that each part of the benchmark starts."""

    office: Office
    premises: Premises
    proxy: HttpProxy
    sidecar: Sidecar
    server: Server | None


@contextmanager
def rigged(
    odoo: WmsOptions | None, orders: int, random: Random, logs: Path | None = None
) -> Iterator[Rig]:
    """Set up a warehouse in this Odoo, or with None in a new Tryton."""
    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        if logs:
            stack.callback(_copy_logs, folder, logs)
        database_url = stack.enter_context(postgres.running(folder / "db"))
        office: Office
        server = None
        if odoo:
            office = OdooOffice(odoo)
        else:
            with step("Starting Tryton"):
                server = stack.enter_context(tryton_server.running(database_url))
            if logs:
                stack.callback(_copy_logs, server.log.parent, logs)
            office = TrytonOffice(server)
            os.environ[office.options.key_variable] = tryton_server.PASSWORD
        stack.enter_context(closing(office))
        with step(f"Setting up a warehouse in {office.options.title}"):
            premises = scenario.premises(orders, office.has_packages, random)
            office.set_up(premises)
        proxy = stack.enter_context(HttpProxy(office.options.url))
        through_proxy = office.options.model_copy(update={"url": proxy.url})
        sidecar = stack.enter_context(closing(Sidecar(folder, database_url, through_proxy)))
        yield Rig(office, premises, proxy, sidecar, server)


def _copy_logs(folder: Path, destination: Path) -> None:
    destination.mkdir(parents=True, exist_ok=True)
    for log in folder.rglob("*.log"):
        shutil.copy(log, destination)
