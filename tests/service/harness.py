"""Running a service in a test, and talking to it."""

import httpx

from pickwave.domain import incoming
from pickwave.domain.outgoing import ListReleased
from pickwave.domain.values import utc_now
from pickwave.service.app import running
from pickwave.service.settings import Settings
from tests.service.shift import NO_WAITING, eventually
from tests.warehouse import event, order, site_data


def service(engine, roles="ingest,plan,serve", heartbeat_s=0, clock=utc_now, **sections):
    """Run a service on a free port, which releases a list as soon as a picker asks."""
    sections = {"http": {"port": 0}, "planner": NO_WAITING} | sections
    chosen = Settings(service={"roles": roles, "heartbeat_s": heartbeat_s}, **sections)
    return running(chosen, engine, clock)


def get(address, path):
    return httpx.get(address + path, trust_env=False)


def send(link, *messages):
    link.send([event(message, utc_now()) for message in messages])


def first(link, is_wanted):
    """Wait for the first published message that `is_wanted` accepts, and return it."""
    found = []

    def has_come():
        found.extend(published.data for published in link.receive(0.2) if is_wanted(published.data))
        return bool(found)

    eventually(has_come)
    return found[0]


def ask_for_a_list(link, site="north"):
    """Set up a site with one order, have Ann ask for work, and return her list."""
    send(
        link,
        *site_data(site),
        order("1", site, MUG=1),
        incoming.WorkRequested(site=site, picker="ann"),
    )
    return first(link, lambda message: isinstance(message, ListReleased))
