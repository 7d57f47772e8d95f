"""`connect`, `check` and `replay --wms`, against a real Tryton."""

import json
import socket
import tomllib
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest
from typer.testing import CliRunner

from benchmarks.wms import tryton_server
from benchmarks.wms.office import Article, Premises
from benchmarks.wms.tryton_office import TrytonOffice
from pickwave.cli.common import questions
from pickwave.cli.main import app
from pickwave.cli.operate import interview
from pickwave.connectors.wms.model import Place

BINS = [*(f"{aisle}-{bay:02}-1" for aisle in "ABC" for bay in (1, 5, 9)), "Returns"]
STOCK = {"NEAR": "A-01-1", "FAR": "C-09-1", "ODD": "Returns"}
ONE = Decimal(1)
SETTINGS = Path("pickwave.toml")


@pytest.fixture(scope="module")
def tryton(postgres_url):
    with tryton_server.running(postgres_url) as running:
        yield running


def warehouse_in(tryton):
    office = TrytonOffice(tryton)
    articles = [Article(sku, f"{sku}-code", Decimal(4), ONE) for sku in STOCK]
    stock = {Place(sku, bin_): Decimal(100) for sku, bin_ in STOCK.items()}
    office.set_up(Premises(BINS, articles, stock, ["ann"]))
    return closing(office)


@pytest.fixture(scope="module")
def busy(tryton):
    """A warehouse that finished five orders yesterday."""
    with warehouse_in(tryton) as office:
        office.place_finished([{sku: ONE} for sku in ("NEAR", "FAR", "NEAR", "FAR", "ODD")])
        yield office


@pytest.fixture(scope="module")
def new(tryton):
    with warehouse_in(tryton) as office:
        yield office


@pytest.fixture
def pickwave(tmp_path, monkeypatch, busy, new):
    """A function that runs a command in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRYTON_PASSWORD", tryton_server.PASSWORD)
    monkeypatch.setenv("PICKWAVE_DATABASE_FOLDER", str(tmp_path / "db"))

    def run(line, code=0, typed=None):
        done = CliRunner().invoke(app, line.split(), typed, catch_exceptions=False)
        assert done.exit_code == code, done.output
        assert tryton_server.PASSWORD not in done.output
        return json.loads(done.stdout.splitlines()[-1]) if "--json" in line else done.output

    return run


def connect(office):
    at = office.options
    login = f"--database {at.database} --user {at.user}"
    return f"connect tryton {at.url} {login} --warehouse {at.warehouse}"


def stored():
    return tomllib.loads(SETTINGS.read_text())


def test_connect_adds_a_site_in_shadow_mode_and_draws_its_floor(pickwave, busy):
    before = '# Mine.\n[planner]\nmode = "push"\n\n[sites.north]\ntimezone = "Europe/Berlin"\n'
    SETTINGS.write_text(before)
    said = pickwave(f"{connect(busy)} --name north")
    assert "count as at the depot: Returns." in said
    assert "ann" in said
    assert "pickwave replay --wms north" in said
    assert SETTINGS.read_text().startswith(before)
    assert tryton_server.PASSWORD not in SETTINGS.read_text()
    assert stored()["sites"] == {"north": {"timezone": "Europe/Berlin", "mode": "shadow"}}
    assert "(?P<aisle>" in stored()["wms"]["north"]["bin_pattern"]
    assert all(f">{aisle}</text>" in Path("floor.svg").read_text() for aisle in "ABC")


def test_a_second_run_changes_only_what_a_flag_says_and_keeps_the_mode(pickwave, tryton, busy, new):
    pickwave(f"{connect(busy)} --name north --cart-orders 6")
    live = SETTINGS.read_text().replace("shadow", "pull")
    SETTINGS.write_text(live)
    assert "has these settings already" in pickwave(f"connect tryton {tryton.url}")
    pickwave(f"connect tryton {tryton.url} --cart-orders 8")
    assert SETTINGS.read_text() == live.replace("cart_orders = 6", "cart_orders = 8")

    assert "connected already, as north" in pickwave(f"{connect(busy)} --name south", 1)
    assert "connects another warehouse" in pickwave(f"{connect(new)} --name north", 1)
    pickwave(f"connect tryton {tryton.url} --warehouse {new.options.warehouse}")
    second = new.options.warehouse.lower()
    assert stored()["sites"] == {"north": {"mode": "pull"}, second: {"mode": "shadow"}}


def test_on_a_terminal_it_asks_until_an_answer_will_do(pickwave, tryton, busy, monkeypatch):
    monkeypatch.delenv("TRYTON_PASSWORD")
    for module in questions, interview:
        monkeypatch.setattr(module, "has_terminal", lambda: True)
    answers = "pickwave", tryton_server.PASSWORD, "nowhere", busy.options.warehouse, "0", "7"
    line = f"connect tryton {tryton.url} --database {tryton.database} --name north"
    said = pickwave(line, typed="\n".join(answers))
    assert said.count("That should be") == 2
    assert "export TRYTON_PASSWORD=" in said
    assert stored()["wms"]["north"]["cart_orders"] == 7


def test_without_a_terminal_a_missing_or_wrong_answer_names_its_flag(pickwave, tryton, busy):
    start = f"connect tryton {tryton.url}"
    assert tryton.database in pickwave(start, 1)
    assert "--user" in pickwave(f"{start} --database {tryton.database}", 1)
    assert "--warehouse" in pickwave(connect(busy).rpartition(" --warehouse")[0], 1)
    assert "--bin-pattern: needs two groups" in pickwave(f"{connect(busy)} --bin-pattern x", 1)
    assert "--name: a name has only" in pickwave(f"{connect(busy)} --name a/b", 1)
    assert "variable NO_SUCH_KEY" in pickwave(f"{connect(busy)} --key-env NO_SUCH_KEY", 1)
    assert "URL: should look like" in pickwave("connect tryton nowhere", 1)
    assert not SETTINGS.exists()
    SETTINGS.write_text('[sites.north]\nmode = "push"\n')
    assert "starts in shadow mode" in pickwave(f"{connect(busy)} --name north", 1)


def test_check_names_what_is_wrong_with_a_connection(pickwave, tryton, busy, monkeypatch):
    def found(verdict, code=0):
        findings = pickwave("check --json", code)["findings"]
        wanted = "wms.north", verdict
        return "\n".join(f["detail"] for f in findings if (f["subject"], f["verdict"]) == wanted)

    pickwave(f"{connect(busy)} --name north --bin-pattern (?P<aisle>A)-(?P<bay>..)")
    more = 'pickers = ["ann", "zed"]\nreserve_bins = ["Bulk/*", "C-*"]\nkind ='
    text = SETTINGS.read_text().replace("kind =", more)
    SETTINGS.write_text(text)
    assert "in shadow mode" in found("ok")
    warnings = found("warning")
    for expected in "zed may not pick", "Bulk/* matches no", "Returns", "6 more would be placed":
        assert expected in warnings
    assert "C-* matches" not in warnings

    SETTINGS.write_text(text.replace('user = "pickwave"', 'user = "nobody"'))
    assert "TRYTON_PASSWORD" in found("failed", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        SETTINGS.write_text(text.replace(tryton.url, f"http://127.0.0.1:{deaf.getsockname()[1]}"))
        assert "cannot be reached" in found("failed", 1)
    monkeypatch.delenv("TRYTON_PASSWORD")
    assert "Put the key" in found("failed", 1)


def test_replay_reads_the_finished_transfers_and_uses_the_connections_cart(pickwave, busy):
    pickwave(f"{connect(busy)} --name north --cart-orders 2")
    figures = pickwave("replay --wms north --json")
    assert (figures["orders"], figures["skipped_rows"]) == (4, 1)
    assert (figures["baseline"], figures["transfers"]) == ("first_come", "finished")
    assert figures["after_m"] == 2 * 1.5 + 2 * (7 + 13.5)
    assert "replay of Tryton" in Path("pickwave-report.html").read_text()

    SETTINGS.write_text(SETTINGS.read_text().replace("kind =", "cart_weight_kg = 5\nkind ="))
    assert pickwave("replay --wms north --json")["after_m"] == 2 * figures["after_m"]


def test_with_nothing_finished_replay_says_so_and_takes_what_is_ready(pickwave, new):
    assert "Run `pickwave connect`" in pickwave("replay --wms north", 1)
    pickwave(f"{connect(new)} --name north")
    assert "nothing to replay" in pickwave("replay --wms north", 1)
    new.place([{"NEAR": ONE}, {"FAR": ONE}])
    assert "those that are ready now are replayed: 2" in pickwave("replay --wms north")
    assert "only --floor goes with --wms" in pickwave("replay --wms north --bay-length 2", 1)
    assert "either files" in pickwave("replay a.csv --wms north", 2)
