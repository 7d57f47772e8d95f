"""Tokens, dead letters and `check`, as commands."""

import json
import re
import subprocess
import sys
from contextlib import closing

import pytest
from typer.testing import CliRunner

from benchmarks.faults.wire import Wire
from pickwave.cli.main import app
from pickwave.connectors.kafka import clients
from pickwave.db.core import tokens
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import RawRecord
from pickwave.domain.values import utc_now
from tests.connectors.dialects.test_dialects import ODOO
from tests.warehouse import event, order


@pytest.fixture
def pickwave(engine, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PICKWAVE_DATABASE_URL", engine.url.render_as_string(hide_password=False))
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_a_token_is_shown_once_listed_and_revoked(pickwave, engine):
    secret = pickwave(
        "token", "create", "ann", "--role", "picker", "--site", "north"
    ).stdout.strip()
    with engine.connect() as connection:
        assert tokens.find(connection, secret)[:3] == ("ann", "picker", ["north"])
    assert "already a token ann" in pickwave("token", "create", "ann", "--role", "wms").stderr
    listed = pickwave("token", "list").stdout
    assert (listed.startswith("ann: picker at north"), secret in listed) == (True, False)
    assert [pickwave("token", "revoke", "ann").exit_code for _ in range(2)] == [0, 1]


def test_dead_letters_are_listed_shown_retried_and_discarded(pickwave, engine):
    sound = event(order("1", MUG=1)).model_dump_json().encode()
    letters = [(RawRecord("http", sound), "too large"), (RawRecord("http", b"\xff"), "\x1b[2J")]
    Inbox(engine, utc_now, 0).accept(letters)
    assert "\\x1b[2J" in pickwave("dead-letters", "list").stdout
    bad, good = (
        x["id"]
        for x in json.loads(pickwave("dead-letters", "list", "--json").stdout)["dead_letters"]
    )
    assert pickwave("dead-letters", "show", bad).stdout_bytes == b"\xff"
    retried = pickwave("dead-letters", "retry", "--all", "--json")
    assert (retried.exit_code, json.loads(retried.stdout.splitlines()[-1])["passed"]) == (1, [good])
    assert "or --all" in pickwave("dead-letters", "discard").stderr
    pickwave("dead-letters", "discard", bad)
    assert pickwave("dead-letters", "list").stdout == "There is no dead letter.\n"


def test_check_passes_the_examples(pickwave):
    config = "--offline", "-c", ODOO / "pickwave.toml"
    moves = pickwave("check", *config, "--dialect", "moves", ODOO / "moves.jsonl")
    assert (moves.exit_code, "8 order.line, 1 that no rule takes" in moves.stdout) == (0, True)
    assert pickwave("check", ODOO.parent / "first-list.json").exit_code == 0


def test_check_names_the_line_of_each_bad_sample(pickwave, tmp_path):
    sent = [event(order(name, MUG=7), id="1").model_dump_json() for name in "ab"]
    (tmp_path / "e.jsonl").write_text("\n".join([*sent, sent[0].replace(":7,", ":-7,")]))
    done = pickwave("check", "--offline", "e.jsonl")
    assert done.exit_code == 1
    assert "e.jsonl:2: id 1 was used before" in done.stdout
    assert "e.jsonl:3: data.lines[0].quantity: should be greater than 0" in done.stdout


def test_check_goes_on_after_a_line_that_is_not_json(pickwave, tmp_path):
    sound = event(order("a", MUG=7)).model_dump_json()
    (tmp_path / "e.jsonl").write_text("\r".join([sound[:-1], "", sound, sound[:30]]))
    found = pickwave("check", "--offline", "e.jsonl").stdout
    assert re.findall(r"e.jsonl:(\d): not JSON", found) == ["1", "4"]
    assert "e.jsonl: 1 order.placed, 2 rejected" in found
    (tmp_path / "e.json").write_text(f'[\n{sound},\n {{"a" 1}}]')
    found = pickwave("check", "--offline", "e.json").stdout
    assert "e.json:3: not JSON: Expecting ':' delimiter at column 7" in found


def test_check_tries_a_dialect_as_its_records_will_arrive(pickwave, tmp_path):
    def check(topic, *options):
        rules = "rules = [{type = 'order.cancelled', when = 'order_id'}]"
        (tmp_path / "pickwave.toml").write_text(f"[incoming.wms]\n{topic}\n{rules}")
        return pickwave("check", "--offline", *options).stdout

    (tmp_path / "e.jsonl").write_text('{"site": "Köln", "order_id": "1"}\n{}', "cp1252")
    samples = "e.jsonl", "--dialect", "wms", "--show"
    from_kafka = check("topic = 't'", *samples)
    assert "e.jsonl: 1 order.cancelled, 1 that no rule takes" in from_kafka
    assert "e.jsonl:2: no rule takes it" in from_kafka
    assert "the WMS itself must send UTF-8" in from_kafka
    assert "incoming.wms.time: the record gives no time; set it" in check("", *samples)
    assert "not CloudEvents; give --dialect wms" in check("", "e.jsonl")
    assert "need a file of samples" in check("", "--dialect", "wms")


def test_check_tries_an_outgoing_dialect_on_a_sample_list(pickwave, tmp_path):
    def check(file, name, *config):
        return pickwave("check", "--offline", "--show", file, "--dialect", name, *config)

    sample, config = ODOO / "batches.jsonl", ("-c", ODOO / "pickwave.toml")
    shown = check(sample, "batches", *config).stdout
    batch = json.loads(re.search("key L7K3M9Q2XA4B: (.*)", shown)[1])
    assert (batch["picking_ids"], batch["move_lines"][0]["quantity"]) == ([501], 3)
    assert "1 for odoo.batch-transfers" in shown
    assert "moves.jsonl:1: type: Field" in check(ODOO / "moves.jsonl", "batches", *config).stdout
    (tmp_path / "pickwave.toml").write_text(
        "outgoing.a = {topic = 't', types = ['list.released'], value = 'abs(data.cart)'}"
    )
    broken = check(sample, "a")
    assert (broken.exit_code, ":1: outgoing.a.value: abs() takes" in broken.stdout) == (1, True)
    assert "the settings have a" in check(sample, "b").stdout


def test_check_warns_of_settings_for_a_site_that_no_event_names(pickwave, engine, tmp_path):
    (tmp_path / "pickwave.toml").write_text("sites.nroth.mode = 'shadow'\nsites.north = {}")
    assert "warning" not in pickwave("check").stdout
    Inbox(engine, utc_now, 0).accept([(RawRecord("http", b""), event(order("1", MUG=1)))])
    warnings = re.findall("warning postgres: (.*)", pickwave("check").stdout)
    assert warnings == ["no event has named [sites.nroth] yet; did you mean north?"]


def test_check_finds_a_missing_topic_and_a_bad_record_and_changes_nothing(
    pickwave, kafka, tmp_path
):
    clients.ensure_topics(kafka)
    with closing(clients.producer(kafka)) as producer:
        producer.send(kafka.orders_topic, b"{}").get(10)
    given = "".join(f"{name} = {json.dumps(value)}\n" for name, value in kafka if value)
    dialect = "[incoming.a]\ntopic = 'absent'\nrules = [{type = 'order.placed'}]"
    (tmp_path / "pickwave.toml").write_text(f"[kafka]\n{given}{dialect}")
    for _ in range(2):
        found = pickwave("check").stdout
        assert "failed  kafka: no topic absent; check incoming.a.topic" in found
        assert "/0: type: Field required" in found


@pytest.mark.parametrize("password", ["hunter2", "hun@ter2"])
def test_no_command_shows_a_wrong_password(pickwave, engine, monkeypatch, password):
    url = engine.url
    address = f"postgresql://{url.username}:{password}@{url.host}:{url.port}/{url.database}"
    monkeypatch.setenv("PICKWAVE_DATABASE_URL", address)
    for command in "check", "status", "migrate":
        done = pickwave(command)
        assert (done.exit_code, "password" in done.output, "ter2" in done.output) == (
            1,
            True,
            False,
        )


def test_run_waits_for_postgres_and_sigterm_ends_the_wait_cleanly(engine, monkeypatch, tmp_path):
    with Wire((engine.url.host, engine.url.port)) as wire, wire.down():
        monkeypatch.setenv(
            "PICKWAVE_DATABASE_URL", f"postgresql://me:hunter2@127.0.0.1:{wire.port}/a"
        )
        command = [sys.executable, "-m", "pickwave", "run"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as process:
            lines = [process.stderr.readline() for _ in range(2)]
            process.terminate()
    assert [json.loads(line)["event"] for line in lines] == ["Waiting for Postgres"] * 2
    assert (process.returncode, "hunter2" in lines[0]) == (0, False)
