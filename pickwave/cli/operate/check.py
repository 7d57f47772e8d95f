"""`pickwave check`: try the settings, the servers and sample events, and print what is found."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from pickwave.cli.common.terminal import json_text, printable
from pickwave.domain.errors import PickwaveError
from pickwave.service import settings
from pickwave.service.checks import brokers, samples, servers, wms
from pickwave.service.checks.finding import Finding

Check = Callable[[], Iterator[Finding]]


class CheckOptions(NamedTuple):
    """The command's arguments and flags."""

    events: Path | None
    dialect: str | None
    offline: bool
    show: bool
    as_json: bool


def run(config_path: Path | None, options: CheckOptions) -> bool:
    """Run the checks, printing each finding as it comes. Return whether none failed."""
    findings = []
    for subject, finding in _findings(config_path, options):
        print(f"{finding.verdict:7} {subject}: {printable(finding.detail)}", flush=True)
        findings.append({"subject": subject} | finding._asdict())
    is_ok = all(finding["verdict"] != "failed" for finding in findings)
    if options.as_json:
        print(json_text({"ok": is_ok, "findings": findings}))
    return is_ok


def _findings(config_path: Path | None, options: CheckOptions) -> Iterator[tuple[str, Finding]]:
    """Yield each finding with its subject. A check that raises an error does not stop the rest."""
    try:
        config = settings.load(config_path)
    except PickwaveError as error:
        for line in str(error).splitlines():
            yield "settings", Finding("failed", line)
        return
    if not options.events and (options.dialect or options.show):
        yield "events", Finding("warning", "--dialect and --show need a file of samples; give one")

    aborted = set()
    for subject, check in _checks(config, options).items():
        if subject == "topics" and "kafka" in aborted:
            continue
        try:
            for finding in check():
                yield subject, finding
        except PickwaveError as error:
            yield subject, Finding("failed", str(error))
            aborted.add(subject)


def _checks(config: settings.Settings, options: CheckOptions) -> dict[str, Check]:
    """Return the checks to run, in order, by subject."""
    checks: dict[str, Check] = {"settings": partial(servers.check_settings, config)}
    if not options.offline:
        checks["postgres"] = partial(servers.postgres, config)
        checks["kafka"] = partial(brokers.kafka, config)
        checks["registry"] = partial(servers.registry, config)
        checks["topics"] = partial(samples.check_topics, config)
    for site in config.wms:
        checks[f"wms.{site}"] = partial(wms.check_connection, config, site, options.offline)
    if options.events:
        checks["events"] = partial(
            samples.check_file, config, options.events, options.dialect, options.show
        )
    return checks
