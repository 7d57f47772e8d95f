"""What the commands do when Postgres refuses them, or does not answer."""

import json
import subprocess
import sys

import pytest

from benchmarks.faults.tcp_proxy import TcpProxy


@pytest.mark.parametrize("password", ["hunter2", "hun@ter2"])
def test_no_command_shows_a_wrong_password(pickwave, engine, monkeypatch, password):
    url = engine.url
    address = f"postgresql://{url.username}:{password}@{url.host}:{url.port}/{url.database}"
    monkeypatch.setenv("PICKWAVE_DATABASE_URL", address)
    for command in "check", "status", "migrate":
        done = pickwave(command)
        assert (done.exit_code, "password" in done.output, "ter2" in done.output) == (
            1,
            True,
            False,
        )


def test_run_waits_for_postgres_and_sigterm_ends_the_wait_cleanly(engine, monkeypatch, tmp_path):
    with TcpProxy((engine.url.host, engine.url.port)) as wire, wire.down():
        monkeypatch.setenv(
            "PICKWAVE_DATABASE_URL", f"postgresql://me:hunter2@127.0.0.1:{wire.port}/a"
        )
        command = [sys.executable, "-m", "pickwave", "run"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=tmp_path) as process:
            lines = [process.stderr.readline() for _ in range(2)]
            process.terminate()
    assert [json.loads(line)["event"] for line in lines] == ["Waiting for Postgres"] * 2
    assert (process.returncode, "hunter2" in lines[0]) == (0, False)
