"""What users stored with a release opens whole."""

import json
import re
from collections import Counter

import sqlalchemy as sa

from pickwave.db.core import processes, revisions
from pickwave.db.planning import release_forecasts
from pickwave.service import settings
from pickwave.service.local import postgres
from pickwave.service.local.process import scratch_folder
from tests.releases.installation import SITE, Installation, lines_of
from tests.releases.record import predicted_zones
from tests.web.conftest import browser  # noqa: F401


def rows(engine, tables):
    with engine.connect() as connection:
        return {
            table.name: Counter(map(repr, connection.execute(table.select()))) for table in tables
        }


def within(old, new):
    """Cut `new` down to the keys that `old` has, since an answer may gain fields."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: within(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(within, old, new))
    return new


def test_migrating_keeps_every_row(old_database, upgraded):
    old_schema = sa.MetaData()
    old_schema.reflect(old_database)
    tables = [table for table in old_schema.sorted_tables if table.name != "alembic_version"]
    before = rows(old_database, tables)
    upgraded.command("migrate")
    assert (before["orders"].total(), before["pick_lists"].total()) == (16, 4)
    assert rows(old_database, tables) == before


def test_status_and_explain_say_what_the_release_said(old_database, upgraded, recorded):
    upgraded.command("migrate")
    with old_database.begin() as connection:
        # As when these were recorded, the planner is running.
        connection.execute(sa.text("UPDATE leases SET expires_at = 'infinity'"))
    status = recorded("status")
    assert within(status, upgraded.answer("status")) == status
    one_in_each_state = {each["state"]: each for each in recorded("explain").values()}
    assert len(one_in_each_state) == 4
    for old in one_in_each_state.values():
        new = upgraded.answer("explain", old["order_id"])
        assert [new[key] for key in ("state", "due_at", "reason")] == [
            old[key] for key in ("state", "due_at", "reason")
        ]


def test_the_documents_that_processes_share_are_read(old_database, upgraded):
    upgraded.command("migrate")
    with old_database.begin() as connection:
        for table in "leases", "processes":
            connection.execute(sa.text(f"UPDATE {table} SET expires_at = 'infinity'"))
        (process,) = processes.running(connection)
        forecast = release_forecasts.read(connection, SITE)
        _, changed = revisions.changes_since(connection, SITE, 0)
    assert (process.roles, forecast.mode) == (["ingest", "plan", "serve"], "pull")
    assert (len(changed.orders), len(changed.lists)) == (16, 4)


def test_the_shift_goes_on_and_every_line_is_picked_once(upgraded, recorded):
    with upgraded.running():
        old_events = recorded("published")
        assert upgraded.published()[: len(old_events)] == old_events

        lists = {}
        for picker in "bob", "cy", "dee":
            resumed = upgraded.ask_for_work(picker, "list.resumed")
            lists[picker] = resumed
            upgraded.send("list.finished", list_id=resumed["list_id"], revision=resumed["revision"])
        assert [(x["quantity"], x["short"]) for x in lists["bob"]["reported"]] == [
            (2, False),
            (1, True),
        ]
        assert lists["cy"]["revision"] > 1

        # Bring what the held orders lack, and pick the rest.
        short_bin, short_line = next(
            (stop["bin"], line)
            for stop in lists["bob"]["stops"]
            for line in stop["lines"]
            if line["line_id"] == lists["bob"]["reported"][1]["line_id"]
        )
        stock = {key: short_line[key] for key in ("sku", "lot")}
        upgraded.send("stock.level", bin=short_bin, quantity=50, **stock)
        upgraded.send("sku.defined", sku="NEW")
        upgraded.send("stock.level", sku="NEW", bin="A0", quantity=1)
        while any(order_counts(upgraded)[state] for state in ("waiting", "held")):
            upgraded.send("list.finished", list_id=upgraded.ask_for_work("ann")["list_id"])
        assert order_counts(upgraded) == {
            "waiting": 0,
            "held": 0,
            "released": 0,
            "picked": 15,
            "cancelled": 1,
        }
        final = {
            e["data"]["list_id"]: e["data"] for e in upgraded.published() if "stops" in e["data"]
        }

    picked = Counter()
    for pick_list in final.values():
        for line in lines_of(pick_list):
            picked[line["order_id"], line["sku"]] += line["quantity"]
    picked[short_line["order_id"], short_line["sku"]] -= 1
    assert picked.pop(("O15", "NEW")) == 1
    assert set(picked.values()) == {2}
    assert len(picked) >= 14 * 3


def order_counts(installation):
    return installation.answer("status")["sites"][0]["orders"]


def test_a_token_still_opens_the_door(old_database, empty_database, tmp_path, recorded):
    secured = Installation(tmp_path, database_url=empty_database, http_require_token="true")
    with secured.running():
        assert secured.http.get("/v1/events").status_code == 401
        secured.http.headers["Authorization"] = f"Bearer {recorded('token')}"
        assert secured.http.get("/v1/dead-letters/1").json() == {"not": "an event"}


def test_a_report_that_waited_on_a_handheld_is_sent(upgraded, recorded, browser):  # noqa: F811
    storage = recorded("handheld")
    (report,) = json.loads(storage['["reports","north","dee"]'])["queue"]
    with upgraded.running():
        origin = str(upgraded.http.base_url).rstrip("/")
        items = [{"name": name, "value": value} for name, value in storage.items()]
        state = {"origins": [{"origin": origin, "localStorage": items}]}
        with browser.new_context(storage_state=state) as context:
            context.new_page().goto(f"{origin}/handheld")
            confirmed = upgraded.await_event("pick.confirmed", picker="dee")
    assert [confirmed[key] for key in ("list_id", "line_id", "quantity")] == [
        report["data"][key] for key in ("list_id", "line_id", "quantity")
    ]


def test_the_embedded_database_keeps_its_files_and_its_version_of_postgres(recorded):
    """Postgres opens only the data folders of its own major version."""
    with scratch_folder() as scratch, postgres.running(scratch / "db"):
        files = sorted(path.name for path in (scratch / "db").iterdir())
        version = (scratch / "db/data/PG_VERSION").read_text().strip()
    assert {"files": files, "postgres": version} == recorded("embedded")


def test_the_starter_settings_load_with_every_line_switched_on(release, tmp_path):
    text = re.sub(r"^# (?=\[|\w+ = )", "", (release / "pickwave.toml").read_text(), flags=re.M)
    (tmp_path / "pickwave.toml").write_text(text)
    loaded = settings.load(tmp_path / "pickwave.toml")
    assert loaded.planner_of("north").timezone == "Europe/Berlin"
    assert (loaded.kafka.brokers, loaded.slotting.max_moves) == ("localhost:9092", 100)


def test_a_saved_plan_is_a_warm_start(recorded, tmp_path):
    plan = recorded("plan")
    (tmp_path / "again.json").write_text(json.dumps(recorded("batch") | {"warm_start": plan}))
    again = Installation(tmp_path).answer("batch", "again.json", "--iterations", 0)
    assert sorted(map(orders_of, again["tours"])) == sorted(map(orders_of, plan["tours"]))


def orders_of(tour):
    return sorted(tour["order_ids"])


def test_trained_predictors_predict_the_same_zones(release, recorded, tmp_path):
    assert predicted_zones(Installation(tmp_path), release) == recorded("zones")
