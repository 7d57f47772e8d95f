"""A benchmark that lacks its public data says which files it wants, and where to get them."""

import json
from pathlib import Path

import pytest

from benchmarks import public_data
from benchmarks.commands import DATA
from benchmarks.shift import compare
from tests.benchmarks.instances import answer, run, write_set

ROOT = Path(__file__).parents[2]
RETAIL = [
    "orders/online-retail/2011-05-*.csv, from https://archive.ics.uci.edu/",
    "orders/online-retail/2011-06-*.csv, from https://archive.ics.uci.edu/",
]


@pytest.mark.parametrize(
    ("command", "sets"),
    [
        (["methods"], ["henn", "muter", "foodmart", "free", "scattered"]),
        (["rules"], ["henn", "scattered"]),
        (["curve"], ["henn"]),
        (["slotting-methods"], ["reslot", "putaway"]),
        (["solve", "muter"], ["muter"]),
    ],
)
def test_every_missing_set_is_named_with_its_files_and_its_origin(tmp_path, command, sets):
    result = run(*command, "--data", tmp_path)
    assert result.exit_code == 1
    items = [line for line in result.stderr.splitlines() if line.startswith("- ")]
    for name, item in zip(sets, items, strict=True):
        assert str(tmp_path / name / "reference.csv") in item
        assert public_data.SOURCES[name].files in item
        assert "from https://github.com/" in item
    assert public_data.GUIDE in result.stderr


@pytest.mark.parametrize("command", ["slotting", "nights", "affinity"])
def test_the_missing_months_of_the_retailer_are_named(tmp_path, command):
    result = run(command, "--data", tmp_path)
    assert result.exit_code == 1
    assert all(f"{tmp_path}/{wanted}" in result.stderr for wanted in RETAIL)


def test_only_what_is_missing_is_named(tmp_path):
    write_set(tmp_path, "henn")
    instance = write_set(tmp_path, "scattered")
    instance.unlink()
    result = run("rules", "--data", tmp_path)
    assert result.exit_code == 1
    assert f"{instance}, from https://github.com/katrinhessler/SPRP-SS" in result.stderr
    assert str(tmp_path / "henn") not in result.stderr


def test_a_missing_layout_is_named(tmp_path):
    instance = write_set(tmp_path, "free")
    layout = tmp_path / "free/Rack/tsplib_parent.json"
    layout.unlink()
    result = run("solve", "free", instance)
    assert result.exit_code == 1
    assert f"{layout}, from https://github.com/johanoxenstierna/OBP_instances" in result.stderr


def test_price_names_the_references_that_it_wants(tmp_path):
    (tmp_path / "answers.jsonl").write_text(answer(file="tiny.txt").model_dump_json())
    result = run("price", "henn", tmp_path / "answers.jsonl", "--data", tmp_path)
    assert result.exit_code == 1
    assert str(tmp_path / "henn/reference.csv") in result.stderr


@pytest.mark.parametrize(
    "table",
    ["file,reference\n", "name,best\na,1\n", "file,reference\na,soon\n", "file,reference\na,0\n"],
)
def test_a_reference_file_that_cannot_be_used_is_refused(tmp_path, table):
    write_set(tmp_path, "henn").with_name("reference.csv").write_text(table)
    result = run("solve", "henn", "--data", tmp_path)
    assert result.exit_code == 1
    assert "needs the columns file and reference" in result.stderr


def test_the_rules_name_the_further_columns_that_they_need(tmp_path):
    write_set(tmp_path, "henn")
    write_set(tmp_path, "scattered")
    result = run("rules", "--data", tmp_path)
    assert result.exit_code == 1
    assert "columns traversal, return, midpoint, largest_gap, combined" in result.stderr


def test_a_shift_goes_on_without_a_log_and_says_that_it_left_it_out(tmp_path, monkeypatch):
    log = tmp_path / "orders/picking-route/df_lines.csv"
    log.parent.mkdir(parents=True)
    log.touch()
    monkeypatch.setattr(compare, "measure", lambda logs, only: {"logs": list(logs)})
    result = run("shift", "--data", tmp_path, "--json")
    assert result.exit_code == 0
    figures = json.loads(result.stdout)
    assert figures == {"logs": ["picking-route"], "logs_left_out": ["online-retail"]}
    assert f"Leaving out the online-retail log, which needs {tmp_path}/{RETAIL[0]}" in result.stderr
    assert "picking-route" not in result.stderr


def test_the_default_folder_is_in_the_repository_and_git_ignores_it():
    assert (ROOT / DATA).resolve().is_relative_to(ROOT.resolve())
    assert f"/{DATA.as_posix()}/" in (ROOT / ".gitignore").read_text().splitlines()


def test_the_guide_gives_every_origin_that_a_message_does():
    guide = (ROOT / public_data.GUIDE).read_text()
    sources = [*public_data.SOURCES.values(), public_data.RETAIL_MAY, public_data.PICKING_ROUTE]
    addresses = {source.origin.split()[0].rstrip(",") for source in sources}
    assert [address for address in addresses if address not in guide] == []
