"""`pickwave zones`, `train-zones`, `affinity` and `pods`, and the options for reading files."""

import csv
import json
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

from pickwave.cli.main import app

EXAMPLES = Path(__file__).parents[3] / "examples"
NEW_SITE = "--floor", EXAMPLES / "new-site.json", "--picks", 12, "--skew", 0.12
TABLES = "--locations", "locations.csv", "--skus", "skus.csv", "--stock", "stock.csv"


def run(*arguments):
    """Run a command in this process."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def run_for_json(*arguments):
    done = run(*arguments, "--json")
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


@pytest.fixture(autouse=True)
def tables(tmp_path, monkeypatch):
    """Twelve shelves with a SKU each. The two furthest sell most, and together."""
    monkeypatch.chdir(tmp_path)
    bins = [f"{aisle}-{bay:02}" for aisle in "ABCD" for bay in (1, 9, 17)]
    lines = [(n, sku) for n in range(240) for sku in ((11, 8) if n % 4 else (n // 4 % 12,))]
    for name, header, rows in (
        ("locations", "bin,max_volume_l", (f"{name},30" for name in bins)),
        ("skus", "sku,volume_l", (f"S{n},1" for n in range(12))),
        ("stock", "sku,bin,quantity", (f"S{n},{name},10" for n, name in enumerate(bins))),
        ("orders", "order,sku,date", (f"{n},S{s},2026-03-{1 + n // 20:02}" for n, s in lines)),
    ):
        Path(f"{name}.csv").write_text("\n".join([header, *rows]))


def test_zones_for_a_new_site_are_drawn():
    zones = run_for_json("zones", *NEW_SITE, "--iterations", 100_000)
    assert zones["route_m"] < zones["fixed_route_m"] < zones["random_route_m"]
    assert f"A {zones['percents'][0]:.1f}%" in ElementTree.parse("zones.svg").getroot().itertext()
    assert not Path("zones.csv").exists()


def test_zones_are_fitted_to_orders_and_each_bins_class_is_written():
    zones = run_for_json(
        "zones", "orders.csv", "--locations", "locations.csv", "--iterations", 50_000
    )
    rows = list(csv.reader(Path("zones.csv").read_text("utf-8-sig").splitlines()))
    assert rows[:2] == [["bin", "abc_class"], ["A-01", "A"]]
    counts = Counter(zone for _, zone in rows[1:])
    assert [100 * counts[zone] / 12 for zone in "ABC"] == pytest.approx(zones["percents"])
    assert zones["picks_per_route"] == 1.75


def test_a_predictor_without_its_file_is_not_passed_over_in_silence():
    quick = "zones", *NEW_SITE, "--iterations", 1000
    assert "--predictor needs --predictors" in run(*quick, "--predictor", "tree").stdout
    assert "--predictor" not in run(*quick).stdout


def test_trained_predictors_are_scored_and_then_used():
    scores = run_for_json("train-zones", "p.npz", "--warehouses", 6, "--iterations", 1000)
    assert (scores["held_out"], len(scores["excess_percent"])) == (2, 9)
    zones = run_for_json("zones", *NEW_SITE, "--predictors", "p.npz")
    assert zones["route_m"] < 0.85 * zones["random_route_m"]
    assert "never saw" not in run("zones", *NEW_SITE, "--predictors", "p.npz").stdout
    shown = run("zones", *NEW_SITE, "--picks", 40, "--predictors", "p.npz").stdout
    assert "never saw picks 40 (not 5 to 25)." in shown


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("zones", "orders.csv"), "Give --floor or --locations"),
        (("zones", *NEW_SITE[:4]), "both --picks and --skew"),
        (("zones", *NEW_SITE[:5], 0), "skew: should be greater than 0"),
        (("zones", *NEW_SITE, "--csv", "x.csv"), "--csv needs bins"),
        (("zones", "orders.csv", "--csv", "orders.csv"), "would overwrite"),
        (("zones", *NEW_SITE, "--predictors", "skus.csv"), "skus.csv: not a file of zone"),
        (("zones", "orders.csv", "--out", "zones.csv"), "overwrite the file of --out"),
        (("zones", ".", "--csv", "orders.csv"), "would overwrite an input"),
        (("affinity", "orders.csv", *TABLES, "--csv", "stock.csv"), "would overwrite an input"),
        (("affinity", "orders.csv", *TABLES, "--csv", "no/x.csv"), "there is no such folder"),
        (("affinity", EXAMPLES / "orders.csv", *TABLES), "stock.csv: none of its SKUs, such as S0"),
        (("slot", "orders.csv", "--csv", "orders.csv"), "would overwrite an input"),
        (("replay", ".", "--report", "orders.csv"), "would overwrite an input"),
        (("floor", "locations.csv", "--out", "locations.csv"), "would overwrite an input"),
        (("train-zones", "."), "that is a folder"),
        (("pods", EXAMPLES / "pods.json", "--wave-size", 9), "wave_size must be from 1 to 4"),
        (("pods", EXAMPLES / "batch.json"), "batch.json: floor: Field required"),
        (("pods", EXAMPLES / "pods.json", "--method", "magic"), "method: should be 'default'"),
    ],
)
def test_bad_input_is_refused_with_its_cause(arguments, cause):
    done = run(*arguments)
    assert (done.exit_code, cause in done.stderr) == (1, True), done.stderr


def test_affinity_puts_what_sells_together_on_the_nearest_shelf():
    proposal = run_for_json(
        "affinity", "orders.csv", *TABLES, "--cart-orders", 1, "--csv", "moves.csv"
    )
    to = {move["sku"]: move["to_bin"] for group in proposal["groups"] for move in group["moves"]}
    assert to["S11"] == to["S8"] == "A-01"
    assert Path("moves.csv").read_text().count("\n") == 1 + len(to)


def test_the_pods_example():
    shown = run("pods", EXAMPLES / "pods.json").stdout
    assert "  Order 1001: MUG from P1, TEA from P1\n" in shown
    assert "Order 1006 is not served: No pod holds TEAPOT.\n" in shown
    wave = run_for_json("pods", EXAMPLES / "pods.json")
    assert (wave["waiting"], [trip["pod"] for trip in wave["trips"]]) == (["1003"], ["P1", "P3"])


def test_json_stays_json_on_a_terminal_without_accents():
    Path("pods.json").write_bytes(
        (EXAMPLES / "pods.json").read_bytes().replace(b"POT", "É".encode())
    )
    done = CliRunner(charset="ascii").invoke(app, ["pods", "pods.json", "--json"])
    assert json.loads(done.stdout)["unserved"] == {"1006": "No pod holds TEAÉ."}


@pytest.mark.parametrize("name", ["replay", "floor", "import", "slot", "zones", "affinity"])
def test_the_commands_that_read_files_share_their_options(name):
    shown = run(name, "--help").stdout.split()
    shared = "--column", "--floor", "--bin-pattern", "--aisle-spacing", "--bay-length", "--encoding"
    assert set(shared) <= set(shown)
    assert ("--dates" in shown) == (name != "floor")


def test_the_options_for_reading_reach_the_reader():
    Path("odd.csv").write_bytes("Полка\nA01\nA09\nB01".encode("cp1251"))
    how = "--column", "bin=Полка", "--encoding", "cp1251", "--aisle-spacing", 7, "--bay-length", 2
    done = run("floor", "odd.csv", *how, "--bin-pattern", "(?P<aisle>.)(?P<bay>..)")
    assert "7 m apart with 2 m from bay to bay" in done.stdout, done.stderr
