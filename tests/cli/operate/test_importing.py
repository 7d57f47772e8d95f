"""`pickwave import`, and the commands that then work on the imported site."""

import csv
from pathlib import Path

from pickwave.db.planning import snapshots
from pickwave.db.planning.reader import SiteReader
from tests.simulation.test_replay import BINS, write_log


def test_a_site_is_imported_slotted_approved_and_exported(run_line, engine):
    Path("bins.csv").write_text(
        "\n".join(["Location;Zone", "A-01-1;dry", *(f"{b};dry" for b in BINS.values())])
    )
    Path("skus.csv").write_text("\n".join(["Item;Weight kg", *(f"{sku};0,5" for sku in BINS)]))
    Path("stock.csv").write_text(
        "\n".join(["sku,bin,on hand", "S0,F-50-1,1", *(f"{s},{b},9" for s, b in BINS.items())])
    )
    write_log(Path("past.csv"), days=12)
    files = "--locations bins.csv --skus skus.csv --stock stock.csv --orders past.csv"
    found = run_line(f"import --site north {files} --cart-orders 4 --json")
    assert found == {"accepted": 1 + 61 + 1 + 60 + 60 + 360, "rejected": 0, "skipped_rows": 0}
    site = snapshots.load(engine, "north", None)
    assert (site.orders, sum(site.stock["S0"].values()), site.bins["A-01-1"].zone) == (
        {},
        10,
        "dry",
    )
    Path("classes.csv").write_text("bin,abc_class\nA-01-1,A\n")
    run_line("import --site north --locations classes.csv")
    changed = snapshots.load(engine, "north", None).bins["A-01-1"]
    assert changed == site.bins["A-01-1"].model_copy(update={"abc_class": "A"})
    assert run_line("put-away S0 5").strip() == "A-01-1"

    assert run_line("slot --seconds 3 --max-moves 6 --json")["groups"]
    states = run_line("moves --approve --group 1 --csv moves.csv --json")["states"]
    assert "approved" in states.values()
    assert len(Path("moves.csv").read_text().splitlines()) == 1 + len(states)
    assert "has no group 99" in run_line("moves --reject --group 99", code=1)


def test_a_second_import_keeps_what_it_does_not_change(run_line, engine):
    rows = (f"{a}{x},{a},{x},{y}" for a, y in (("A", 2), ("B", 6)) for x in (2, 40))
    Path("bins.csv").write_text("\n".join(["bin,aisle,x,y", *rows]))
    found = []
    for skus in "sku,kg,barcode,storage class\nICE,2,401,frozen", "sku,name\nICE,Ice":
        Path("skus.csv").write_text(skus)
        run_line("import --site north --locations bins.csv --skus skus.csv")
        with engine.connect() as connection:
            reader = SiteReader(connection, "north")
            found.append((reader.bins(None), reader.skus(None)["ICE"]))
    (bins, ice), second = found
    assert second == (bins, ice.model_copy(update={"name": "Ice"}))
    Path("zones.csv").write_text("bin,abc_class\nA2,A")
    run_line("import --site north --locations zones.csv")
    assert snapshots.load(engine, "north", None).bins["A2"] == bins["A2"].model_copy(
        update={"abc_class": "A"}
    )
    Path("bins.csv").write_text("bin,x,y\nFAR,90,90")
    assert "Nothing was loaded" in run_line("import --site north --locations bins.csv", code=1)


def test_recommended_zones_are_imported_and_steer_put_away_and_the_abc_rule(run_line):
    free = [f"{aisle}-{bay:02}-2" for aisle in "ABCDEF" for bay in range(1, 50, 4)]
    Path("bins.csv").write_text("\n".join(["bin", *free, *BINS.values()]))
    Path("stock.csv").write_text(
        "\n".join(["sku,bin,quantity", *(f"{s},{b},9" for s, b in BINS.items())])
    )
    write_log(Path("past.csv"), days=12)
    files = "--locations bins.csv --stock stock.csv --orders past.csv"
    run_line(f"import --site north {files} --cart-orders 1")
    site = "--locations bins.csv --picks 8 --skew 0.1"
    run_line(f"zones {site} --shape across-aisle --iterations 5000")
    run_line("import --site north --locations zones.csv")
    classes = dict(csv.reader(Path("zones.csv").read_text("utf-8-sig").splitlines()))
    assert classes[run_line("put-away NEW 1 --json")["bin"]] == "B"
    proposal = run_line("slot --method abc --max-moves 4 --seconds 5 --json")
    to = {move["sku"]: move["to_bin"] for group in proposal["groups"] for move in group["moves"]}
    assert {classes[to[sku]] for sku in list(BINS)[:6] if sku in to} == {"A"}, proposal["reason"]
