"""`pickwave import`, and the commands that then work on the imported site."""

import csv
import json
from pathlib import Path

from pickwave.db.planning import snapshots
from pickwave.db.planning.reader import SiteReader
from tests.simulation.test_replay import BINS, write_log
from tests.warehouse import LAYOUT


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


def test_each_owner_and_container_has_its_own_level_and_dates(run_line, engine):
    Path("bins.csv").write_text("bin,reserve\nA-01-1,no\nA-05-1,\nB-03-1,yes")
    Path("skus.csv").write_text("sku,rotation,stocked,tolerance\nMUG,FIFO,yes,5%")
    Path("stock.csv").write_text(
        "sku,bin,qty,owner,container,received on,expiry\n"
        "MUG,A-01-1,0,,,2025-01-01,\n"
        "MUG,A-01-1,1,NULL,-,2026-02-20,\n"
        "MUG,A-01-1,2,,,2026-02-10,2030-01-01\n"
        "MUG,A-01-1,4,ACME,,,\n"
        "MUG,A-01-1,8,ACME,BOX,2026-02-15,\n"
        "MUG,A-05-1,16,,,,2031-01-01\n"
    )
    Path("past.csv").write_text("order,sku,location,owner\n1,MUG,A-01-1,ACME")
    tables = "--locations bins.csv --skus skus.csv --stock stock.csv --orders past.csv"
    run_line(f"import --site north {tables}")
    site = snapshots.load(engine, "north", None)
    assert {
        (at.bin, at.owner, at.container, str(at.received_on), str(at.expires_on)): quantity
        for at, quantity in site.stock["MUG"].items()
    } == {
        ("A-01-1", "", "", "2026-02-10", "2030-01-01"): 3,
        ("A-01-1", "ACME", "", "None", "None"): 4,
        ("A-01-1", "ACME", "BOX", "2026-02-15", "None"): 8,
        ("A-05-1", "", "", "None", "2031-01-01"): 16,
    }
    assert [name for name, bin_ in site.bins.items() if bin_.reserve] == ["B-03-1"]
    assert site.orders == {}

    Path("skus.csv").write_text("sku,name\nMUG,Mug")
    Path("stock.csv").write_text("sku,bin,qty\nMUG,A-05-1,-1")
    run_line("import --site north --skus skus.csv --stock stock.csv")
    assert sum(snapshots.load(engine, "north", None).stock["MUG"].values()) == 15
    with engine.connect() as connection:
        mug = SiteReader(connection, "north").skus(None)["MUG"]
    assert (mug.name, mug.rotation, mug.tolerance_percent) == ("Mug", "fifo", 5)
    assert run_line("status --json")["sites"][0]["unknown_fields"] == []


def test_a_carts_totes_are_imported_and_kept(run_line, engine):
    assert "give --cart-orders too" in run_line("import --site north --tote-volume 40", code=1)
    run_line("import --site north --cart-orders 6 --tote-volume 40.5 --singles-per-tote 12")
    run_line("import --site north --tote-weight 15")
    with engine.connect() as connection:
        cart = SiteReader(connection, "north").carts(None)["trolley"]
    limits = cart.max_orders, cart.tote_volume_l, cart.tote_weight_kg, cart.singles_per_tote
    assert limits == (6, 40.5, 15, 12)


def test_the_fields_of_a_floor_file_that_are_not_used_are_named(run_line):
    bins = [{"bin": "A1", "aisle": 1, "y_m": 2, "reserve": True}]
    Path("floor.json").write_text(json.dumps({"layout": LAYOUT | {"block": 2}, "bins": bins}))
    told = run_line("import --site north --floor floor.json")
    assert "Not used: bins[].reserve, layout.block." in told
