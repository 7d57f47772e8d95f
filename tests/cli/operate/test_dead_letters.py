"""`pickwave dead-letters`."""

import json

from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import RawRecord
from pickwave.domain.values import utc_now
from tests.warehouse import event, order


def test_dead_letters_are_listed_shown_retried_and_discarded(pickwave, engine):
    valid = event(order("1", MUG=1)).model_dump_json().encode()
    letters = [(RawRecord("http", valid), "too large"), (RawRecord("http", b"\xff"), "\x1b[2J")]
    Inbox(engine, utc_now, 0).accept(letters)
    assert "\\x1b[2J" in pickwave("dead-letters", "list").stdout
    listed = json.loads(pickwave("dead-letters", "list", "--json").stdout)["dead_letters"]
    bad, good = (letter["id"] for letter in listed)
    assert pickwave("dead-letters", "show", bad).stdout_bytes == b"\xff"
    retried = pickwave("dead-letters", "retry", "--all", "--json")
    assert (retried.exit_code, json.loads(retried.stdout.splitlines()[-1])["passed"]) == (1, [good])
    assert "or --all" in pickwave("dead-letters", "discard").stderr
    pickwave("dead-letters", "discard", bad)
    assert pickwave("dead-letters", "list").stdout == "There is no dead letter.\n"
