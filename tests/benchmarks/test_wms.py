"""`python -m benchmarks wms`, as a user runs it."""

import json
import os
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from random import Random

import pytest

from benchmarks.wms import scenario
from benchmarks.wms.odoo_office import OdooOffice
from pickwave.connectors.wms.odoo.client import Client
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.transport import Transport
from pickwave.domain.errors import PickwaveError
from tests.benchmarks.instances import run
from tests.connectors.wms.odoo.recording import Recording, describe


def test_a_short_shift_in_a_real_tryton_loses_nothing_through_kills_on_both_sides():
    options = "--only", "shift", "--orders", "25", "--faults", "4", "--json"
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks", "wms", *options],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    figures = json.loads(done.stdout)
    assert figures["orders"] >= 25
    assert figures["lost"] == figures["duplicated"] == figures["stock_mismatches"] == 0
    kinds = "answer_lost", "kill_after_a_write", "kill_the_wms", "late_write"
    assert figures["faults_by_kind"] == dict.fromkeys(kinds, 1)
    assert figures["played"].keys() >= {"picks_of_a_lot", "shorts", "counts"}


def test_an_odoo_with_somebody_elses_product_is_refused_before_anything_is_written(monkeypatch):
    url = os.environ.get("TEST_ODOO_URL")
    recording = Recording(
        Path(__file__).with_name("odoo_with_real_work.json.gz"), Transport._send if url else None
    )
    methods = []

    def send(transport, path, body, headers):
        methods.append(describe(path, body)[0])
        return recording.answer(transport, path, body, headers)

    monkeypatch.setattr(Transport, "_send", send)
    monkeypatch.setenv("ODOO_API_KEY", os.environ.get("TEST_ODOO_KEY", "admin"))
    database = os.environ.get("TEST_ODOO_DATABASE", "odoo")
    options = WmsOptions(
        kind="odoo", url=url or "http://127.0.0.1:1", database=database, user="admin"
    )
    with closing(Client(options)) as client:
        client.create("product.product", {"name": "Tea"})
    methods.clear()

    refusal = r"did not make \(.*products: \d+\)\. Nothing was written"
    with closing(OdooOffice(options)) as office, pytest.raises(PickwaveError, match=refusal):
        office.set_up(scenario.premises(25, True, Random(1)))
    assert set(methods) == {"version_info", "authenticate", "fields_get", "search", "search_count"}
    recording.save()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--odoo", "127.0.0.1:1"], "should look like https://wms.example.com"),
        (["--odoo", "http://127.0.0.1:1"], "Put the key for Odoo in the variable ODOO_API_KEY"),
        (["--database", "odoo"], "Give its address with --odoo"),
    ],
)
def test_wrong_options_are_named_before_anything_is_started(options, words, monkeypatch):
    monkeypatch.delenv("ODOO_API_KEY", raising=False)
    result = run("wms", *options)
    assert result.exit_code == 1
    assert words in result.output
