"""`pickwave batch` and `pickwave route`, each in its own process."""

import json
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[3] / "examples"


def pickwave(*arguments):
    command = [sys.executable, "-m", "pickwave", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_batch_command():
    done = pickwave("batch", EXAMPLES / "batch.json", "--iterations", 50_000)
    assert "Tour 2: trolley, orders 1002, 1004\n" in done.stdout, done.stderr
    assert "  8-02  3 of MUG for 1002\n" in done.stdout


def test_the_route_command_reads_a_file_saved_as_utf_16(tmp_path):
    (tmp_path / "r.json").write_text((EXAMPLES / "route.json").read_text(), "utf-16")
    tour = json.loads(pickwave("route", tmp_path / "r.json", "--json").stdout)
    assert [pick["bin"] for pick in tour["picks"]] == ["B1", "A2", "A1"]
    assert tour["path"][0] == tour["path"][-1] == [0, 0]


def test_a_misspelt_limit_is_refused_with_its_file_and_field(tmp_path):
    (tmp_path / "b.json").write_text(
        (EXAMPLES / "batch.json").read_text().replace("max_orders", "orders")
    )
    done = pickwave("batch", tmp_path / "b.json")
    assert (done.returncode, "b.json: carts[0].orders: Extra inputs" in done.stderr) == (1, True)
