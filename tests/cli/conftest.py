"""The command, in an empty folder and on a migrated database."""

import json

import pytest
from typer.testing import CliRunner

from pickwave.cli.main import app


@pytest.fixture
def run_line(tmp_path, monkeypatch, engine):
    """A function that runs a command line in this process, and checks its exit code.

    It returns the JSON if the line has `--json`, and otherwise all the output.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PICKWAVE_DATABASE_URL", engine.url.render_as_string(hide_password=False))

    def run(line, code=0):
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return json.loads(done.stdout.splitlines()[-1]) if "--json" in line else done.output

    return run
