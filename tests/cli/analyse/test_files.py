"""The commands that read users' files, in this process."""

import csv
import json
import re
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from pickwave.cli.main import app
from pickwave.db.planning import snapshots
from pickwave.db.planning.reader import SiteReader
from pickwave.service import settings
from tests.simulation.test_replay import BINS, write_log


@pytest.fixture
def pickwave(tmp_path, monkeypatch, engine):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PICKWAVE_DATABASE_URL", engine.url.render_as_string(hide_password=False))

    def run(line, code=0):
        done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert done.exit_code == code, done.output
        return json.loads(done.stdout.splitlines()[-1]) if "--json" in line else done.output

    return run


def test_a_log_without_locations_is_replayed_and_called_illustrative(pickwave):
    Path("log.tsv").write_text(
        "order\tsku\n" + "".join(f"{n // 2}\tS{n % 17}\n" for n in range(60)) + "9\t\n"
    )
    found = pickwave("replay log.tsv --report r.html --json")
    assert (found["orders"], found["lines"], found["skipped_rows"], found["illustrative"]) == (
        30,
        60,
        1,
        True,
    )
    assert 0 < found["after_m"] < found["before_m"]
    assert "This is not your floor" in Path("r.html").read_text()


def test_a_site_is_imported_slotted_approved_and_exported(pickwave, engine):
    Path("bins.csv").write_text(
        "\n".join(["Location;Zone", "A-01-1;dry", *(f"{b};dry" for b in BINS.values())])
    )
    Path("skus.csv").write_text("\n".join(["Item;Weight kg", *(f"{sku};0,5" for sku in BINS)]))
    Path("stock.csv").write_text(
        "\n".join(["sku,bin,on hand", "S0,F-50-1,1", *(f"{s},{b},9" for s, b in BINS.items())])
    )
    write_log(Path("past.csv"), days=12)
    files = "--locations bins.csv --skus skus.csv --stock stock.csv --orders past.csv"
    found = pickwave(f"import --site north {files} --cart-orders 4 --json")
    assert found == {"accepted": 1 + 61 + 1 + 60 + 60 + 360, "rejected": 0, "skipped_rows": 0}
    site = snapshots.load(engine, "north", None)
    assert (site.orders, sum(site.stock["S0"].values()), site.bins["A-01-1"].zone) == (
        {},
        10,
        "dry",
    )
    Path("classes.csv").write_text("bin,abc_class\nA-01-1,A\n")
    pickwave("import --site north --locations classes.csv")
    changed = snapshots.load(engine, "north", None).bins["A-01-1"]
    assert changed == site.bins["A-01-1"].model_copy(update={"abc_class": "A"})
    assert pickwave("put-away S0 5").strip() == "A-01-1"

    assert pickwave("slot --seconds 3 --max-moves 6 --json")["groups"]
    states = pickwave("moves --approve --group 1 --csv moves.csv --json")["states"]
    assert "approved" in states.values()
    assert len(Path("moves.csv").read_text().splitlines()) == 1 + len(states)
    assert "has no group 99" in pickwave("moves --reject --group 99", code=1)


def test_a_second_import_keeps_what_it_does_not_change(pickwave, engine):
    rows = (f"{a}{x},{a},{x},{y}" for a, y in (("A", 2), ("B", 6)) for x in (2, 40))
    Path("bins.csv").write_text("\n".join(["bin,aisle,x,y", *rows]))
    found = []
    for skus in "sku,kg,barcode,storage class\nICE,2,401,frozen", "sku,name\nICE,Ice":
        Path("skus.csv").write_text(skus)
        pickwave("import --site north --locations bins.csv --skus skus.csv")
        with engine.connect() as connection:
            reader = SiteReader(connection, "north")
            found.append((reader.bins(None), reader.skus(None)["ICE"]))
    (bins, ice), second = found
    assert second == (bins, ice.model_copy(update={"name": "Ice"}))
    Path("zones.csv").write_text("bin,abc_class\nA2,A")
    pickwave("import --site north --locations zones.csv")
    assert snapshots.load(engine, "north", None).bins["A2"] == bins["A2"].model_copy(
        update={"abc_class": "A"}
    )
    Path("bins.csv").write_text("bin,x,y\nFAR,90,90")
    assert "Nothing was loaded" in pickwave("import --site north --locations bins.csv", code=1)


def test_a_log_is_slotted_with_no_database(pickwave, monkeypatch):
    monkeypatch.delenv("PICKWAVE_DATABASE_URL")
    write_log(Path("past.csv"), days=12)
    assert "they pay back in" in pickwave("slot past.csv --seconds 3")


def test_a_floor_is_drawn_and_a_bin_off_it_is_named(pickwave):
    layout = {"kind": "aisles", "aisles": 2, "aisle_spacing_m": 3, "block_length_m": 10}
    bins = [{"bin": "ok", "aisle": 1, "y_m": 2}, {"bin": "off", "aisle": 2, "y_m": 12}]
    Path("floor.json").write_text(json.dumps({"layout": layout, "bins": bins}))
    assert list(pickwave("floor floor.json --json", code=1)["unreachable"]) == ["off"]
    assert Path("floor.svg").read_text().startswith("<svg")


def test_the_starter_settings_load_as_they_are_and_with_every_line_switched_on(pickwave):
    pickwave("init")
    assert settings.load().planner == settings.Settings().planner
    assert "is there already" in pickwave("init", code=1)
    text = re.sub(r"^# (?=\[|\w+ = )", "", Path("pickwave.toml").read_text(), flags=re.M)
    assert settings.Settings(**tomllib.loads(text)).slotting_of("north").schedule == "off"


def test_recommended_zones_are_imported_and_steer_put_away_and_the_abc_rule(pickwave):
    free = [f"{aisle}-{bay:02}-2" for aisle in "ABCDEF" for bay in range(1, 50, 4)]
    Path("bins.csv").write_text("\n".join(["bin", *free, *BINS.values()]))
    Path("stock.csv").write_text(
        "\n".join(["sku,bin,quantity", *(f"{s},{b},9" for s, b in BINS.items())])
    )
    write_log(Path("past.csv"), days=12)
    files = "--locations bins.csv --stock stock.csv --orders past.csv"
    pickwave(f"import --site north {files} --cart-orders 1")
    site = "--locations bins.csv --picks 8 --skew 0.1"
    pickwave(f"zones {site} --shape across-aisle --iterations 5000")
    pickwave("import --site north --locations zones.csv")
    classes = dict(csv.reader(Path("zones.csv").read_text("utf-8-sig").splitlines()))
    assert classes[pickwave("put-away NEW 1 --json")["bin"]] == "B"
    proposal = pickwave("slot --method abc --max-moves 4 --seconds 5 --json")
    to = {move["sku"]: move["to_bin"] for group in proposal["groups"] for move in group["moves"]}
    assert {classes[to[sku]] for sku in list(BINS)[:6] if sku in to} == {"A"}, proposal["reason"]
