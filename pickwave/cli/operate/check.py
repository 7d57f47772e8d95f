"""`pickwave check`."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pickwave.cli.common.database import printable
from pickwave.cli.common.terminal import json_text
from pickwave.domain.errors import PickwaveError
from pickwave.service import settings
from pickwave.service.checks import brokers, samples, servers
from pickwave.service.checks.finding import Finding


class Options(NamedTuple):
    events: Path | None
    dialect: str | None
    offline: bool
    show: bool
    as_json: bool


def run(config: Path | None, options: Options) -> bool:
    """Returns whether nothing failed."""
    found = []
    for subject, finding in _findings(config, options):
        print(f"{finding.verdict:7} {subject}: {printable(finding.detail)}", flush=True)
        found.append({"subject": subject} | finding._asdict())
    is_sound = all(finding["verdict"] != "failed" for finding in found)
    if options.as_json:
        print(json_text({"ok": is_sound, "findings": found}))
    return is_sound


def _findings(config: Path | None, options: Options) -> Iterator[tuple[str, Finding]]:
    try:
        chosen = settings.load(config)
    except PickwaveError as error:
        yield from (("settings", Finding("failed", line)) for line in str(error).splitlines())
        return
    checks: dict[str, Callable[[settings.Settings], Iterator[Finding]]] = {
        "settings": servers.own_settings
    }
    if not options.offline:
        checks |= {"postgres": servers.postgres, "kafka": brokers.kafka}
        checks |= {"registry": servers.registry, "topics": samples.on_topics}
    if file := options.events:
        checks["events"] = lambda _: samples.in_file(chosen, file, options.dialect, options.show)
    elif options.dialect or options.show:
        yield "events", Finding("warning", "--dialect and --show need a file of samples; give one")
    for subject, check in checks.items():
        try:
            for finding in check(chosen):
                yield subject, finding
        except PickwaveError as error:
            yield subject, Finding("failed", str(error))
            if subject == "kafka":
                checks["topics"] = lambda _: iter(())
