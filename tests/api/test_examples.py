"""The examples run, from Python and over HTTP."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import httpx
import pytest

from pickwave.service.app import running
from pickwave.service.settings import Settings

EXAMPLES = Path(__file__).parents[2] / "examples"


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)


def test_the_batching_example():
    done = python(EXAMPLES / "batch.py")
    assert done.stdout.startswith("['1001', '1003', '1005']"), done.stderr
    assert "Best next cart: [" in done.stdout


def test_the_slotting_example():
    done = python(EXAMPLES / "slot.py")
    assert "they pay back in" in done.stdout, done.stderr
    assert "TEAPOT goes to " in done.stdout


@pytest.fixture
def address(engine):
    with running(Settings(http={"port": 0}), engine) as address:
        yield address


def test_the_http_example(address):
    assert python(EXAMPLES / "route_over_http.py", address).stdout.startswith("['B1', ")


def test_batching_over_http(address):
    request = json.loads((EXAMPLES / "batch.json").read_text())

    def post(**changes):
        return httpx.post(
            f"{address}/v1/batch", json=request | changes, trust_env=False, timeout=200
        )

    plan = post(iterations=50_000).json()
    assert [tour["order_ids"] for tour in plan["tours"]] == [["1001", "1003"], ["1002", "1004"]]
    assert post(warm_start=plan, iterations=50_000).json()["distance_m"] == plan["distance_m"]
    assert len(post(next_cart=True, including="1002").json()["tours"]) == 1
    assert "seconds may be 60 at most" in post(seconds=61).json()["detail"]
    refused = post(bins=[{"bin": "X", "aisle": 9, "y_m": 1}])
    assert (refused.status_code, refused.json()["detail"]) == (422, "bin X is in aisle 9 of 8")


@pytest.mark.parametrize(
    ("example", "shown"),
    [("zones.py", "S0 goes to zone A\nS40 goes to zone B\n"), ("affinity.py", "is on ['1-04']\n")],
)
def test_the_zones_and_affinity_examples(example, shown, capsys):
    runpy.run_path(EXAMPLES / example)
    assert shown in capsys.readouterr().out
