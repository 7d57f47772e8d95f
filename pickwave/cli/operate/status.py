"""`pickwave status`: show the state of each site and of the service's processes."""

from collections.abc import Iterator
from pathlib import Path

from pickwave.cli.common.database import existing_database
from pickwave.cli.common.terminal import json_text, printable
from pickwave.db.queries import status
from pickwave.db.queries.wms import WmsStatus
from pickwave.service import settings

# Further unknown fields and problems of a site are only counted, which keeps the report short.
_UNKNOWN_FIELDS_SHOWN = 20
_PROBLEMS_SHOWN = 20

_WMS_STATES = {
    "up": "connected",
    "failing": "failing",
    "unserved": "no process serves it",
    "removed": "not served for so long that it counts as removed",
}


def show_status(config_path: Path | None, as_json: bool) -> None:
    """Print the status of the whole installation."""
    with existing_database(settings.load(config_path).database) as engine:
        service = status.read(engine)
    if as_json:
        print(json_text(service))
        return
    for line in *_describe_sites(service), *_describe_service(service):
        print(printable(line))


def _describe_sites(service: status.ServiceStatus) -> Iterator[str]:
    if not service.sites:
        yield "No site has sent an event yet."
    for site in service.sites:
        planner = "a planner is running" if site.planner_running else "no planner"
        yield f"Site {site.site}: {planner}"
        if site.wms:
            yield from _describe_wms(site.wms)
        yield f"  Orders   {_format_counts(site.orders)}"
        yield f"  Lists    {_format_counts(site.lists)}"
        yield f"  Pickers  {site.pickers_waiting} waiting for work"
        if site.replenishments["open"]:
            yield f"  Replenishments  {_format_counts(site.replenishments)}"
        for hold in site.held:
            yield f"  Held     {hold['order_id']}: {hold['reason']}: {hold['detail']}"
        not_shown = site.orders["held"] - len(site.held)
        if not_shown > 0:
            yield f"  Held     and {not_shown} more"
        for kind, waiting in site.waiting_for_data.items():
            label = kind.replace("_", " ")
            yield f"  Waiting  {label}: {waiting['count']}, such as {waiting['example']}"
        for counted in site.unknown_fields[:_UNKNOWN_FIELDS_SHOWN]:
            yield f"  Field    {counted.describe()}"
        not_shown = len(site.unknown_fields) - _UNKNOWN_FIELDS_SHOWN
        if not_shown > 0:
            yield f"  Field    and {not_shown} more, which --json lists"


def _describe_wms(wms: WmsStatus) -> Iterator[str]:
    heard = "has never answered"
    if wms.heard_at:
        heard = f"last answered {wms.heard_at.astimezone():%Y-%m-%d %H:%M:%S %Z}"
    yield f"  WMS      {wms.name} at {wms.url}: {_WMS_STATES[wms.state]}; {heard}"
    if wms.error:
        yield f"  Problem  {wms.error}"
    for found in wms.problems[:_PROBLEMS_SHOWN]:
        yield f"  Problem  {found['problem']}"
    not_shown = len(wms.problems) - _PROBLEMS_SHOWN
    if not_shown > 0:
        yield f"  Problem  and {not_shown} more, which --json lists"


def _describe_service(service: status.ServiceStatus) -> Iterator[str]:
    for process in service.processes:
        waiting = "".join(f"; waiting for {server}" for server in process["waiting_for"])
        yield f"Process {process['name']}: {', '.join(process['roles'])}{waiting}"

    events = f"Events: {service.events_accepted} accepted, {service.events_published} published"
    if service.kafka_backlog is not None:
        events += f", {service.kafka_backlog} not yet in Kafka"
        if service.consumer_lag is None:
            yield "Kafka: not being read"
        else:
            yield f"Kafka: {service.consumer_lag} records to read"
    yield events

    yield f"Dead letters: {service.dead_letters}"
    for letter in service.latest_dead_letters:
        yield f"  {letter['id']} from {letter['origin']}: {letter['reason']}"


def _format_counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
