"""A terminal is asked about what is in doubt, and told the flags that repeat the answers."""

import shlex

import pytest
import typer

from pickwave.cli.common import questions
from pickwave.cli.common.tables import read_placed
from pickwave.connectors.files.doubts import Unclear
from tests.connectors.files.exports import PLAIN, options, write


@pytest.fixture
def log(tmp_path):
    dates = {"Order date": lambda row: f"0{row.at.day - 15}/04/2026"}
    return write(tmp_path / "my log.csv", PLAIN | dates | {"Bin": "bin"})


def test_the_printed_flags_repeat_the_answers(log, monkeypatch, capsys):
    typed = iter(["", "a", "wide", "2,8", "", "c"])
    monkeypatch.setattr(questions, "has_terminal", lambda: True)
    monkeypatch.setattr(typer, "prompt", lambda *_, **__: next(typed))
    asked = read_placed([log], options(asks=True), 1)
    told = capsys.readouterr().out
    assert "That is not one of a, b, c." in told
    assert "--aisle-spacing should be a number of metres" in told
    words = shlex.split(told.split("again, add: ")[1])
    assert words == ["--dates", "dmy", "--aisle-spacing", "2.8", "--bay-numbering", "snake"]
    flags = [f"{flag} {value}" for flag, value in zip(words[::2], words[1::2], strict=True)]
    again = read_placed([log], options(*flags), 1)
    assert (again.lines, again.plan) == (asked.lines, asked.plan)
    assert [doubt.topic for doubt in asked.doubts] == ["bay_length"]


def test_without_a_terminal_nothing_is_asked_and_the_flag_is_named(log):
    with pytest.raises(Unclear, match="--dates dmy"):
        read_placed([log], options(), 1)
