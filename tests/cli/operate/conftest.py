"""The command, on a migrated database with nothing in it."""

import pytest
from typer.testing import CliRunner

from pickwave.cli.main import app


@pytest.fixture
def pickwave(engine, monkeypatch, tmp_path):
    """A function that runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PICKWAVE_DATABASE_URL", engine.url.render_as_string(hide_password=False))
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
