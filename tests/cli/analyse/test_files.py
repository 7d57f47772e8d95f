"""The commands that work on files alone: `replay`, `slot`, `floor` and `init`."""

import html
import json
import os
import re
import signal
import tomllib
import webbrowser
from pathlib import Path

import httpx

from pickwave.service import settings
from tests.simulation.test_replay import write_log


def test_a_log_without_locations_is_replayed_and_called_illustrative(run_line):
    Path("log.tsv").write_text(
        "order\tsku\n" + "".join(f"{n // 2}\tS{n % 17}\n" for n in range(60)) + "9\t\n"
    )
    found = run_line("replay log.tsv --report r.html --json")
    assert (found["orders"], found["lines"], found["skipped_rows"], found["illustrative"]) == (
        30,
        60,
        1,
        True,
    )
    assert 0 < found["after_m"] < found["before_m"]
    assert "This is not your floor" in Path("r.html").read_text()


def test_a_log_is_slotted_with_no_database(run_line, monkeypatch):
    monkeypatch.delenv("PICKWAVE_DATABASE_URL")
    write_log(Path("past.csv"), days=12)
    assert "they pay back in" in run_line("slot past.csv --seconds 3")


def test_a_floor_is_drawn_and_a_bin_off_it_is_named(run_line):
    layout = {"kind": "aisles", "aisles": 2, "aisle_spacing_m": 3, "block_length_m": 10}
    bins = [{"bin": "ok", "aisle": 1, "y_m": 2}, {"bin": "off", "aisle": 2, "y_m": 12}]
    Path("floor.json").write_text(json.dumps({"layout": layout, "bins": bins}))
    assert list(run_line("floor floor.json --json", code=1)["unreachable"]) == ["off"]
    assert Path("floor.svg").read_text().startswith("<svg")


def test_the_starter_settings_load_as_they_are_and_with_every_line_switched_on(run_line):
    run_line("init")
    assert settings.load().planner == settings.Settings().planner
    assert "is there already" in run_line("init", code=1)
    text = re.sub(r"^# (?=\[|\w+ = )", "", Path("pickwave.toml").read_text(), flags=re.M)
    assert settings.Settings(**tomllib.loads(text)).slotting_of("north").schedule == "off"


def test_a_replay_and_its_report_say_that_stock_is_taken_as_a_days_demand(run_line):
    write_log(Path("past.csv"), days=2, orders=5)
    assert "one day's demand" in run_line("replay past.csv --report r.html")
    _, assumptions = html.unescape(Path("r.html").read_text()).split('id="assumptions"')
    assert "one day's demand" in assumptions


def test_slotting_a_log_says_that_stock_is_taken_as_a_days_demand(run_line):
    write_log(Path("past.csv"), days=2, orders=5)
    assert "one day's demand" in run_line("slot past.csv")
    assert run_line("slot past.csv --json")["groups"] == []


def test_the_page_is_opened_on_loopback_until_the_command_is_stopped(run_line, monkeypatch):
    pages = []

    def visit_and_stop(address):
        try:
            pages.append(httpx.get(address, trust_env=False).text)
        finally:
            os.kill(os.getpid(), signal.SIGINT)

    monkeypatch.setattr(webbrowser, "open", visit_and_stop)
    assert "The page is at http://127.0.0.1:" in run_line("replay --open")
    assert "<title>pickwave replay</title>" in pages[0]
    assert "only --port goes with --open" in run_line("replay --open --pickers 3", code=2)
