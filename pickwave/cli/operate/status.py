"""`pickwave status`."""

from pathlib import Path

from pickwave.cli.common.database import existing, printable
from pickwave.cli.common.terminal import json_text
from pickwave.db.queries import status
from pickwave.service import settings


def show_status(config: Path | None, as_json: bool) -> None:
    with existing(settings.load(config).database) as engine:
        found = status.read(engine)
    print(json_text(found) if as_json else "\n".join(_describe(found)))


def _describe(found: status.ServiceStatus) -> list[str]:
    lines = [] if found.sites else ["No site has sent an event yet."]
    for site in found.sites:
        lines += [
            f"Site {site.site}: {'a planner is running' if site.planner_running else 'no planner'}",
            f"  Orders   {_counts(site.orders)}",
            f"  Lists    {_counts(site.lists)}",
            f"  Pickers  {site.pickers_waiting} waiting for work",
            *(f"  Held     {h['order_id']}: {h['reason']}: {h['detail']}" for h in site.held),
        ]
        if (more := site.orders["held"] - len(site.held)) > 0:
            lines.append(f"  Held     and {more} more")
        lines += (
            f"  Waiting  {kind.replace('_', ' ')}: {facts['count']}, such as {facts['example']}"
            for kind, facts in site.waiting_for_data.items()
        )
    backlog = "" if found.kafka_backlog is None else f", {found.kafka_backlog} not yet in Kafka"
    for process in found.processes:
        waiting = "".join(f"; waiting for {server}" for server in process["waiting_for"])
        lines.append(f"Process {process['name']}: {', '.join(process['roles'])}{waiting}")
    if found.kafka_backlog is not None:
        lag = found.consumer_lag
        lines.append(f"Kafka: {'not being read' if lag is None else f'{lag} records to read'}")
    return [
        *lines,
        f"Events: {found.events_accepted} accepted, {found.events_published} published{backlog}",
        f"Dead letters: {found.dead_letters}",
        *(
            f"  {x['id']} from {x['origin']}: {printable(x['reason'])}"
            for x in found.latest_dead_letters
        ),
    ]


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
