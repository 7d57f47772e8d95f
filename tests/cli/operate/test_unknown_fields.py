"""`pickwave status` and `pickwave check` name the unknown fields that events carry."""

import json

from pickwave.service.checks import servers
from tests.db.ingest.test_unknown_fields import cloud_event, deliver

MISSPELT = (
    "data.restock is unknown, and was ignored in 2 order.cancelled events; "
    "did you mean data.restocked?"
)


def test_status_and_check_name_what_the_database_has_recorded(pickwave, engine):
    hostile = {"\x1b[2J[red]": 1}
    deliver(engine, cloud_event("1", restock=True), cloud_event("2", restock=True, **hostile))
    for command in "status", "check":
        done = pickwave(command)
        assert done.exit_code == 0
        assert MISSPELT in done.stdout
        assert r"data.'\x1b[2J[red]' is unknown" in done.stdout
    (site,) = json.loads(pickwave("status", "--json").stdout)["sites"]
    likely_mistake, _ = site["unknown_fields"]
    assert likely_mistake.pop("last_seen_at")
    assert likely_mistake == {
        "event_type": "pickwave.order.cancelled",
        "field": "data.restock",
        "nearest": "data.restocked",
        "events": 2,
    }


def test_check_reads_the_embedded_database_only_if_it_is_running(
    pickwave, engine, monkeypatch, tmp_path
):
    deliver(engine, *(cloud_event(name, restock=True) for name in "12"))
    monkeypatch.delenv("PICKWAVE_DATABASE_URL")
    monkeypatch.setenv("PICKWAVE_DATABASE_FOLDER", str(tmp_path / "db"))
    assert "warning" not in pickwave("check").stdout
    assert not (tmp_path / "db").exists()
    url = engine.url.render_as_string(hide_password=False)
    monkeypatch.setattr(servers, "url_if_running", lambda _: url)
    assert MISSPELT in pickwave("check").stdout


def test_check_warns_once_of_each_unknown_field_in_the_samples(pickwave, tmp_path):
    samples = [cloud_event("0"), *(cloud_event(name, restock=True) for name in "122")]
    (tmp_path / "e.jsonl").write_text("\n".join(map(json.dumps, samples)))
    done = pickwave("check", "--offline", "e.jsonl")
    warnings = [line for line in done.stdout.splitlines() if line.startswith("warning")]
    assert (done.exit_code, warnings) == (0, [f"warning events: e.jsonl:2: {MISSPELT}"])
