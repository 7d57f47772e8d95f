"""The installed command, in its own process."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing

import psutil
import pytest

from benchmarks.service_process import service_process
from pickwave.service.local import postgres
from pickwave.service.local.process import scratch_folder
from pickwave.simulation.links import HttpLink
from tests.service.shift import eventually, receive
from tests.warehouse import event, order, site_data

PICKWAVE = [sys.executable, "-m", "pickwave"]


@pytest.fixture
def pickwave(tmp_path):
    def run(*arguments, **variables):
        return subprocess.run(
            [*PICKWAVE, *map(str, arguments)],
            env=os.environ | variables,
            cwd=tmp_path,
            capture_output=True,
            text=True,
            timeout=240,
        )

    return run


@pytest.fixture
def path_without_java(tmp_path):
    (tmp_path / "bin").mkdir()
    return str(tmp_path / "bin")


def last_json(done):
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.mark.parametrize("command", [[], ["demo"], ["run"]])
def test_help_loads_no_solver(pickwave, command):
    done = pickwave(*command, "--help", PYTHONPROFILEIMPORTTIME="1")
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "Usage: pickwave" in done.stdout
    assert loaded & {"typer", "numba", "numpy", "sqlalchemy", "pickwave.solvers"} == {"typer"}


def test_migrate_then_status(pickwave, empty_database):
    database = {"PICKWAVE_DATABASE_URL": empty_database.replace("+psycopg2", "")}
    refused = pickwave("status", **database)
    assert (refused.returncode, "Run `pickwave migrate`" in refused.stderr) == (1, True)
    assert "is now at" in pickwave("migrate", **database).stdout
    assert last_json(pickwave("status", "--json", **database))["sites"] == []


def test_a_wrong_setting_is_one_line_without_a_traceback(pickwave):
    done = pickwave("run", PICKWAVE_PLANNER_MODE="shove")
    assert done.returncode == 1
    assert done.stderr == "pickwave: PICKWAVE_PLANNER_MODE: should be 'pull', 'push' or 'shadow'\n"


def test_the_embedded_database_persists_restarts_and_ends_with_a_killed_service(pickwave, tmp_path):
    with scratch_folder() as folder:
        where = {"PICKWAVE_DATABASE_FOLDER": str(folder)}
        with service_process({"DATABASE_FOLDER": folder}, tmp_path / "log") as (process, address):
            with closing(HttpLink(address)) as link:
                link.send([event(message) for message in [*site_data(), order("1", MUG=11)]])
                receive(link, 1)
            assert "a planner is running" in pickwave("status", **where).stdout
            assert "Another pickwave is using" in pickwave("run", **where).stderr
            server = int((folder / "data/postmaster.pid").read_text().split()[0])
            os.kill(server, signal.SIGQUIT)
            eventually(lambda: not psutil.pid_exists(server) and postgres.url_if_running(folder))
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
        assert "1: out_of_stock: SKU MUG" in pickwave("status", **where).stdout
        eventually(lambda: not any(map(is_alive, children)))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.usefixtures("kafka_jars")
def test_ctrl_c_ends_the_kafka_demo_with_its_result_and_leaves_no_process(tmp_path):
    command = [*PICKWAVE, "demo", "--kafka", "--speed", "400", "--for", "120", "--json"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as demo:
        assert any(line.startswith("Orders:") and " 0 lists" not in line for line in demo.stdout)
        children = psutil.Process(demo.pid).children(recursive=True)
        names = {child.name() for child in children if is_alive(child)}
        os.killpg(demo.pid, signal.SIGINT)
        result = json.loads(demo.stdout.readlines()[-1])
    assert {"java", "postgres"} <= names
    eventually(lambda: not any(map(is_alive, children)))
    assert (demo.returncode, result["transport"], result["violations"]) == (0, "kafka", 0)
    assert result["orders_picked"] > 0 < result["saving_percent"]


def test_without_java_the_demo_says_so_and_picks_a_log_over_http(
    pickwave, tmp_path, path_without_java
):
    rows = [f"{n // 2},S{n * 7 % 40},{3000 if n == 9 else 1}" for n in range(80)]
    (tmp_path / "log.csv").write_text("\n".join(["order,sku,qty", *rows]))
    done = pickwave("demo", "--orders", "log.csv", "--json", PATH=path_without_java)
    result = last_json(done)
    assert "No Kafka (Java is not installed), so the demo uses the HTTP connector.\n" in done.stdout
    assert "the floor is generated" in done.stdout
    assert (result["transport"], result["complete"], result["violations"]) == ("http", True, 0)
    assert (result["orders_picked"], result["held_reasons"]) == (40, {})


def test_kafka_can_be_made_a_requirement(pickwave, path_without_java):
    done = pickwave("demo", "--kafka", PATH=path_without_java)
    assert done.returncode == 1
    assert done.stderr.endswith("pickwave: --kafka: Java is not installed.\n")


def test_explain_and_shadow_answer_in_words(pickwave, warehouse):
    database = {"PICKWAVE_DATABASE_URL": warehouse.engine.url.render_as_string(hide_password=False)}
    warehouse.send(order("1", MUG=11))
    warehouse.plan()
    assert "Why: SKU MUG: fewer than 11 free." in pickwave("explain", "1", **database).stdout
    assert "No site has an order 2" in pickwave("explain", "2", **database).stderr
    assert last_json(pickwave("shadow", "--json", **database))["sites"][0]["orders"] == 0
