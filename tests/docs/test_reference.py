"""The reference lists every command, option, setting and public Python name."""

import re

import pytest
import typer

from pickwave import api
from pickwave.cli.main import app
from pickwave.service import settings
from tests.docs.pages import read, sections


def commands_below(name, command):
    """Yield each command that can be run, with its full name, such as `pickwave token list`."""
    subcommands = getattr(command, "commands", None)
    if not subcommands:
        yield name, command
        return
    for word, subcommand in subcommands.items():
        yield from commands_below(f"{name} {word}", subcommand)


def flags_of(command):
    spellings = [name for option in command.params for name in option.opts + option.secondary_opts]
    return {name for name in spellings if name.startswith("--")}


def flags_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


PICKWAVE = typer.main.get_command(app)
COMMANDS = dict(commands_below("pickwave", PICKWAVE))
SECTIONS = sections(read("reference/commands.md"))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_a_section_with_all_its_flags(name):
    section = SECTIONS[f"`{name}`"]
    if "(#file-options)" in section:
        section += SECTIONS["File options"]
    assert flags_of(COMMANDS[name]) - flags_in(section) == set()


def test_the_flags_of_pickwave_itself_are_documented():
    assert flags_of(PICKWAVE) - flags_in(SECTIONS["Commands"]) == set()


def test_every_documented_flag_exists():
    existing = {"--help"}.union(flags_of(PICKWAVE), *map(flags_of, COMMANDS.values()))
    assert flags_in(read("reference/commands.md")) - existing == set()


def test_every_setting_is_documented():
    page = read("reference/settings.md")
    assert [name for name in settings.names() if f"`{name}`" not in page] == []


def test_every_public_python_name_is_documented():
    page = read("reference/python-api.md")
    assert [name for name in api.__all__ if not re.search(rf"`{name}\b", page)] == []
