"""The set `deadlines`, solved by the API and by a running service, and priced."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks.pricing.answers import Answer, Infeasible
from benchmarks.pricing.deadlines import price_deadlines
from tests.benchmarks.instances import run

# Orders a and b lie together, and so do c and d. But a and c are due at the end of the first tour.
CASE = {
    "aisles": 3,
    "aisle_spacing": 100,
    "cross_aisles_y": [20, 220, 420],
    "pickers": 1,
    "cart_lines": 2,
    "time_per_tour": 1000,
    "time_per_line": 50,
    "time_per_distance": 1,
    "orders": {
        "a": {"due": 1900, "stops": ["0:100"]},
        "b": {"due": 9000, "stops": ["0:100"]},
        "c": {"due": 1900, "stops": ["2:100"]},
        "d": {"due": 9000, "stops": ["2:100"]},
    },
}
# Each tour walks 100 to its first stop, 360 to its second, and 300 back.
BEST = 2 * (1000 + 2 * 50 + 760)


@pytest.fixture
def case(tmp_path):
    path = tmp_path / "tiny.json"
    path.write_text(json.dumps(CASE))
    return path


def test_a_tour_that_ends_after_a_due_time_is_infeasible(case):
    tours = [
        {"orders": ["a", "b"], "stops": ["0:100"], "picker": 0},
        {"orders": ["c", "d"], "stops": ["2:100"], "picker": 0},
    ]
    with pytest.raises(Infeasible, match="order c is late"):
        price_deadlines(case, Answer(file="", seconds=1, tours=tours))


def test_the_api_finds_the_best_plan_that_is_on_time(case):
    printed = run("solve", "deadlines", case, "--seconds", 0.2).stdout
    assert price_deadlines(case, Answer.model_validate_json(printed)) == BEST


def test_a_running_service_gives_its_pickers_the_same(case):
    command = [sys.executable, "-m", "benchmarks", "solve", "deadlines", str(case), "--live"]
    printed = subprocess.check_output(command, cwd=Path(__file__).parents[2], timeout=120)
    assert price_deadlines(case, Answer.model_validate_json(printed)) == BEST
