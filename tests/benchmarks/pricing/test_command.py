"""`python -m benchmarks price`, as a user runs it."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from benchmarks import public_data, solve
from benchmarks.pricing.run import PRICERS
from tests.benchmarks.instances import answer, run, write_set

BEST = "0 1 / 0:0 1:0", "2 / 2:4"  # 38 long
ONE_EACH = "0 / 0:0", "1 / 1:0", "2 / 2:4"  # 10 + 18 + 18 long


@pytest.fixture
def henn(tmp_path):
    return write_set(tmp_path / "data", "henn", reference=40)


@pytest.fixture
def price(tmp_path):
    def price(answers, *options):
        path = tmp_path / "answers.jsonl"
        path.write_text("".join(f"{given.model_dump_json()}\n" for given in answers))
        return run("price", "henn", path, *options)

    return price


def last_line(result):
    return json.loads(result.stdout.splitlines()[-1])


def test_it_gives_each_gap_and_their_mean(henn, price):
    result = price([answer(*BEST, file=henn), answer(*ONE_EACH, file=henn)], "--json")
    assert result.exit_code == 0
    figures = last_line(result)
    rows = [(row["file"], row["length"], row["gap_percent"]) for row in figures["files"]]
    assert rows == [("tiny.txt", 38, -5), ("tiny.txt", 46, 15)]
    assert (figures["mean_gap_percent"], figures["worst_gap_percent"]) == (5, 15)
    assert "henn: 2 priced, 0 infeasible, 0 late; mean gap +5.00%, worst +15.00%" in result.stdout


def test_an_infeasible_answer_fails_the_command_and_has_no_part_in_the_mean(henn, price):
    result = price([answer("0 / 0:0", file=henn), answer(*BEST, file=henn)], "--json")
    assert result.exit_code == 1
    assert "INFEASIBLE: order 1 is picked 0 times" in result.stdout
    assert (last_line(result)["infeasible"], last_line(result)["mean_gap_percent"]) == (1, -5)


@pytest.mark.parametrize(
    ("took_s", "options", "exit_code"),
    [(9, [], 0), (1.1, ["--seconds", 1], 0), (1.2, ["--seconds", 1], 1)],
)
def test_an_answer_is_late_only_well_after_the_seconds(henn, price, took_s, options, exit_code):
    result = price([answer(*BEST, file=henn, seconds=took_s)], *options)
    assert result.exit_code == exit_code
    assert ("LATE" in result.stdout) == (exit_code == 1)


def test_answers_from_another_machine_are_priced_on_the_data_here(tmp_path, henn, price):
    result = price([answer(*BEST, file="elsewhere/henn/tiny.txt")], "--data", tmp_path / "data")
    assert result.exit_code == 0
    assert "-5.00%" in result.stdout


def test_files_of_one_name_in_two_folders_keep_their_own_references(henn, price):
    nested = henn.parent / "Uniform/tiny.txt"
    nested.parent.mkdir()
    nested.write_bytes(henn.read_bytes())
    (henn.parent / "reference.csv").write_text("file,reference\ntiny.txt,40\nUniform/tiny.txt,19\n")
    result = price([answer(*BEST, file=nested), answer(*BEST, file=henn)], "--json")
    assert [row["gap_percent"] for row in last_line(result)["files"]] == [100, -5]


def test_a_file_that_has_no_reference_is_priced_without_a_gap(henn, price):
    other = henn.with_name("other.txt")
    other.write_bytes(henn.read_bytes())
    result = price([answer(*BEST, file=other)], "--json")
    assert result.exit_code == 0
    assert "38.00  no reference" in result.stdout
    assert last_line(result)["mean_gap_percent"] is None


def test_a_missing_instance_is_named(henn, price):
    henn.unlink()
    result = price([answer(*BEST, file=henn)])
    assert result.exit_code == 1
    assert f"{henn}, from https://" in result.stderr


def test_a_file_of_another_set_is_named(tmp_path, henn, price):
    other = write_set(tmp_path / "data", "foodmart")
    result = price([answer(*BEST, file=other)], "--data", tmp_path / "data")
    assert result.exit_code == 1
    assert f"{other} is not an instance of henn" in result.stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "holds no answers"),
        ("\nhello\n", "line 2: not JSON"),
        ('{"file": "a", "seconds": 1}', "line 1: tours: Field required"),
    ],
)
def test_a_file_that_holds_something_else_than_answers_is_refused(tmp_path, text, message):
    (tmp_path / "answers.jsonl").write_text(text)
    result = run("price", "henn", tmp_path / "answers.jsonl")
    assert result.exit_code == 1
    assert message in result.stderr


def test_every_set_that_can_be_solved_can_be_priced_and_found():
    assert {*solve.READERS, *solve.SLOTTING_SOLVERS} == set(PRICERS) == set(public_data.SOURCES)


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("henn", 38),
        ("muter", 41),
        ("scattered", 14),
        ("foodmart", 20),
        # Order z goes alone. From location 2 to 3 the way is by one corner of the rack.
        ("free", 16 + (12 + 5 + 45**0.5 + 6)),
        # One new SKU goes to the rack's corner, on the way to location 2, and the other to 3.
        ("putaway", 24 + 12),
        # No move pays for itself in two tours.
        ("reslot", 32),
    ],
)
def test_what_solve_prints_is_priced_at_the_optimum(tmp_path, name, optimum):
    write_set(tmp_path, name, reference=optimum)
    solved = run("solve", name, "--data", tmp_path, "--seconds", 0.5)
    (tmp_path / "answers.jsonl").write_text(solved.stdout)
    result = run("price", name, tmp_path / "answers.jsonl", "--json")
    assert result.exit_code == 0
    assert last_line(result)["mean_gap_percent"] == 0


def test_pricing_imports_no_solver_and_no_reader_of_theirs():
    script = "import sys, benchmarks.pricing.run; print(*sys.modules)"
    root = Path(__file__).parents[3]
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=root, text=True).split()
    assert not {"pickwave.solvers", "pickwave.api", "benchmarks.public"} & set(modules)
