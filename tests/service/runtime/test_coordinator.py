"""Sharing sites between processes, and losing a process or Postgres."""

from contextlib import ExitStack

import sqlalchemy as sa

from benchmarks.faults.tcp_proxy import TcpProxy
from pickwave.db.core import processes, revisions
from pickwave.db.core.engine import connect
from pickwave.db.core.processes import Process
from pickwave.service.runtime import coordinator
from pickwave.simulation.links import HttpLink
from tests.service.harness import ask_for_a_list, get, send, service
from tests.service.shift import eventually
from tests.warehouse import order


def leases_per_process(engine):
    sql = "SELECT count(*) FROM leases WHERE expires_at > now() GROUP BY holder ORDER BY 1"
    with engine.connect() as connection:
        return connection.scalars(sa.text(sql)).all()


def test_sites_spread_evenly_over_the_processes_that_plan(engine):
    with service(engine, "serve") as address, service(engine, "plan") as planner:
        send(HttpLink(address), *(order("1", f"site {n}", MUG=1) for n in range(5)))
        eventually(lambda: leases_per_process(engine) == [5])
        with service(engine, "plan"):
            eventually(lambda: leases_per_process(engine) == [2, 3])
        eventually(lambda: leases_per_process(engine) == [5])
        codes = [get(planner, path).status_code for path in ("/v1/events", "/readyz", "/metrics")]
    assert codes == [404, 200, 200]


def test_a_frozen_process_does_not_keep_a_site_locked(engine):
    frozen = connect(engine.url.render_as_string(hide_password=False))
    with ExitStack() as stack:
        stack.callback(frozen.dispose)
        with frozen.begin() as connection:
            processes.check_in(connection, "frozen", Process(name="frozen", roles=["plan"]))
            connection.execute(sa.text("UPDATE processes SET expires_at = now()"))
        stuck = stack.enter_context(frozen.connect())
        stack.callback(stuck.invalidate)
        revisions.lock_sites(stuck, ["north"])
        stuck.execute(sa.text("SET idle_in_transaction_session_timeout = 0"))
        assert ask_for_a_list(HttpLink(stack.enter_context(service(engine)))).picker == "ann"


def test_without_postgres_it_is_alive_and_not_ready_and_then_recovers(engine, monkeypatch):
    monkeypatch.setattr(coordinator, "_STALE_AFTER_S", 1.5)
    with TcpProxy((engine.url.host, engine.url.port)) as wire:
        url = engine.url.set(host="127.0.0.1", port=wire.port)
        through = connect(url.render_as_string(hide_password=False))
        with service(through) as address:
            eventually(lambda: get(address, "/readyz").status_code == 200)
            with wire.down():
                eventually(lambda: get(address, "/readyz").json()["waiting_for"] == ["Postgres"])
                assert get(address, "/healthz").status_code == 200
                assert get(address, "/v1/events").status_code == 503
                assert "pickwave_postgres_up 0.0" in get(address, "/metrics").text
            eventually(lambda: get(address, "/readyz").status_code == 200)
            assert ask_for_a_list(HttpLink(address)).picker == "ann"
        through.dispose()
