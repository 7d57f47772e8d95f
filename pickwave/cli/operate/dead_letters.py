"""`pickwave dead-letters`."""

import sys
from pathlib import Path

import sqlalchemy as sa

from pickwave.cli.common.database import existing, printable
from pickwave.cli.common.terminal import json_text
from pickwave.db.ingest import dead_letters
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import utc_now
from pickwave.service import settings


def show_latest(config: Path | None, limit: int, as_json: bool) -> None:
    with existing(settings.load(config).database) as engine, engine.connect() as connection:
        found = dead_letters.latest(connection, limit)
    if as_json:
        print(json_text({"dead_letters": found}))
        return
    for x in found:
        at = f"{x['received_at']:%Y-%m-%d %H:%M:%S}"
        print(f"{x['id']}  {at}  {x['origin']}  {printable(x['reason'])}")
    if not found:
        print("There is no dead letter.")


def show(config: Path | None, letter: int) -> None:
    with existing(settings.load(config).database) as engine, engine.connect() as connection:
        body = dead_letters.original_bytes(connection, letter)
    if body is None:
        raise dead_letters.NoSuchLetter(letter)
    if sys.stdout.isatty():
        print(*map(printable, body.decode(errors="backslashreplace").splitlines()), sep="\n")
    else:
        sys.stdout.buffer.write(body)


def retry(config: Path | None, ids: list[int], everything: bool, as_json: bool) -> bool:
    """Returns whether all passed."""
    chosen = settings.load(config)
    passed, rejected, decoder = [], [], chosen.decoder()
    with existing(chosen.database) as engine:
        inbox = Inbox(engine, utc_now, chosen.limits.future_s)
        for letter in _chosen(engine, ids, everything):
            receipt = inbox.retry(decoder, letter)
            if reason := "; ".join(receipt.rejected.values()):
                rejected.append({"id": letter, "reason": reason})
                print(f"{letter}: still rejected: {printable(reason)}")
            else:
                passed.append(letter)
                print(f"{letter}: {receipt.accepted} accepted, {receipt.duplicates} repeated")
    print(f"{len(passed)} passed, {len(rejected)} still rejected.")
    if as_json:
        print(json_text({"passed": passed, "rejected": rejected}))
    return not rejected


def discard(config: Path | None, ids: list[int], everything: bool) -> None:
    with existing(settings.load(config).database) as engine, engine.begin() as connection:
        for letter in (letters := _chosen(engine, ids, everything)):
            dead_letters.discard(connection, letter)
    print(f"{len(letters)} discarded.")


def _chosen(engine: sa.Engine, ids: list[int], everything: bool) -> list[int]:
    if everything == bool(ids):
        raise PickwaveError("Give the dead letters' ids, or --all.")
    with engine.connect() as connection:
        return list(dict.fromkeys(ids)) or sorted(
            x["id"] for x in dead_letters.latest(connection, None)
        )
