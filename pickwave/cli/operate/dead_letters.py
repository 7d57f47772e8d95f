"""`pickwave dead-letters`: list, read, retry and discard the events that were rejected."""

import sys
from pathlib import Path

import sqlalchemy as sa

from pickwave.cli.common.database import existing_database
from pickwave.cli.common.terminal import json_text, printable
from pickwave.db.ingest import dead_letters
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import utc_now
from pickwave.service import settings


def show_latest(config_path: Path | None, limit: int, as_json: bool) -> None:
    """Print the latest dead letters, each with its origin and the reason for its rejection."""
    config = settings.load(config_path)
    with existing_database(config.database) as engine, engine.connect() as connection:
        letters = dead_letters.latest(connection, limit)
    if as_json:
        print(json_text({"dead_letters": letters}))
        return
    for letter in letters:
        received = f"{letter['received_at']:%Y-%m-%d %H:%M:%S}"
        print(f"{letter['id']}  {received}  {letter['origin']}  {printable(letter['reason'])}")
    if not letters:
        print("There is no dead letter.")


def show(config_path: Path | None, letter_id: int) -> None:
    """Write a dead letter's original bytes. On a terminal, control characters are escaped."""
    config = settings.load(config_path)
    with existing_database(config.database) as engine, engine.connect() as connection:
        body = dead_letters.read(connection, letter_id).body
    if sys.stdout.isatty():
        lines = body.decode(errors="backslashreplace").splitlines()
        print("\n".join(printable(line) for line in lines))
    else:
        sys.stdout.buffer.write(body)


def retry(config_path: Path | None, ids: list[int], everything: bool, as_json: bool) -> bool:
    """Deliver dead letters again. Return whether all of them were accepted."""
    config = settings.load(config_path)
    decoder = config.decoder()
    passed = []
    rejected = []
    with existing_database(config.database) as engine:
        inbox = Inbox(engine, utc_now, config.limits.future_s)
        for letter_id in _selected_ids(engine, ids, everything):
            receipt = inbox.retry(decoder, letter_id)
            reason = "; ".join(receipt.rejected.values())
            if reason:
                rejected.append({"id": letter_id, "reason": reason})
                print(f"{letter_id}: still rejected: {printable(reason)}")
            else:
                passed.append(letter_id)
                print(f"{letter_id}: {receipt.accepted} accepted, {receipt.duplicates} repeated")
    print(f"{len(passed)} passed, {len(rejected)} still rejected.")
    if as_json:
        print(json_text({"passed": passed, "rejected": rejected}))
    return not rejected


def discard(config_path: Path | None, ids: list[int], everything: bool) -> None:
    """Remove dead letters without delivering them, in one transaction."""
    config = settings.load(config_path)
    with existing_database(config.database) as engine, engine.begin() as connection:
        selected = _selected_ids(engine, ids, everything)
        for letter_id in selected:
            dead_letters.discard(connection, letter_id)
    print(f"{len(selected)} discarded.")


def _selected_ids(engine: sa.Engine, ids: list[int], everything: bool) -> list[int]:
    """Return the given ids without repeats or, for `--all`, every id with the oldest first."""
    if ids and not everything:
        return list(dict.fromkeys(ids))
    if everything and not ids:
        with engine.connect() as connection:
            return sorted(letter["id"] for letter in dead_letters.latest(connection, None))
    raise PickwaveError("Give the dead letters' ids, or --all.")
