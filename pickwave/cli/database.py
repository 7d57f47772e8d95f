"""`pickwave migrate` and `pickwave status`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from pickwave import migrations
from pickwave.cli.terminal import json_text
from pickwave.db import status
from pickwave.domain.errors import PickwaveError
from pickwave.service import database, settings


def migrate(config: Path | None) -> None:
    with database.opened(settings.load(config).database, as_guest=True) as engine:
        before, latest = migrations.upgrade(engine), migrations.latest()
    print(f"The schema {'is already at' if before == latest else 'is now at'} version {latest}.")


@contextmanager
def existing(options: settings.DatabaseOptions) -> Iterator[sa.Engine]:
    """The service's database, for a command that only visits it."""
    if not options.url and not database.folder_of(options).exists():
        raise PickwaveError(
            f"There is no embedded database in {database.folder_of(options)}, and database.url "
            "is not set. `pickwave run` creates one."
        )
    with database.opened(options, as_guest=True) as engine:
        with engine.connect() as connection:
            if migrations.current(connection) != migrations.latest():
                raise PickwaveError("The schema is missing or old. Run `pickwave migrate`.")
        yield engine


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


def printable(text: str) -> str:
    """A reason may quote its event, which must not steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
