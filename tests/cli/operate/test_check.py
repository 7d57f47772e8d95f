"""`pickwave check`."""

import json
import re
from contextlib import closing

from pickwave.connectors.kafka import clients
from pickwave.db.ingest.inbox import Inbox
from pickwave.domain.envelope import RawRecord
from pickwave.domain.values import utc_now
from tests.connectors.dialects.example import EXAMPLE
from tests.warehouse import event, order


def test_check_passes_the_examples(pickwave):
    config = "--offline", "-c", EXAMPLE / "pickwave.toml"
    for name in "bins", "articles", "stock", "lines":
        done = pickwave("check", *config, "--dialect", name, EXAMPLE / f"samples/{name}.jsonl")
        assert (done.exit_code, "warning events" in done.stdout) == (0, False)
    assert "12 order.line, 3 tour.walked, 2 that no rule takes" in done.stdout
    assert pickwave("check", EXAMPLE.parent / "first-list.json").exit_code == 0


def test_check_names_the_line_of_each_bad_sample(pickwave, tmp_path):
    sent = [event(order(name, MUG=7), id="1").model_dump_json() for name in "ab"]
    (tmp_path / "e.jsonl").write_text("\n".join([*sent, sent[0].replace(":7,", ":-7,")]))
    done = pickwave("check", "--offline", "e.jsonl")
    assert done.exit_code == 1
    assert "e.jsonl:2: id 1 was used before" in done.stdout
    assert "e.jsonl:3: data.lines[0].quantity: should be greater than or equal to 0" in done.stdout


def test_check_goes_on_after_a_line_that_is_not_json(pickwave, tmp_path):
    valid = event(order("a", MUG=7)).model_dump_json()
    (tmp_path / "e.jsonl").write_text("\r".join([valid[:-1], "", valid, valid[:30]]))
    found = pickwave("check", "--offline", "e.jsonl").stdout
    assert re.findall(r"e.jsonl:(\d): not JSON", found) == ["1", "4"]
    assert "e.jsonl: 1 order.placed, 2 rejected" in found
    (tmp_path / "e.json").write_text(f'[\n{valid},\n {{"a" 1}}]')
    found = pickwave("check", "--offline", "e.json").stdout
    assert "e.json:3: not JSON: Expecting ':' delimiter at column 7" in found


def test_check_tries_a_dialect_as_its_records_will_arrive(pickwave, tmp_path):
    def check(topic, *options):
        rules = "rules = [{type = 'order.cancelled', when = 'order_id'}]"
        (tmp_path / "pickwave.toml").write_text(f"[incoming.wms]\n{topic}\n{rules}")
        return pickwave("check", "--offline", *options).stdout

    (tmp_path / "e.jsonl").write_text('{"site": "Köln", "order_id": "1"}\n{}', "cp1252")
    samples = "e.jsonl", "--dialect", "wms", "--show"
    from_kafka = check("topic = 't'", *samples)
    assert "e.jsonl: 1 order.cancelled, 1 that no rule takes" in from_kafka
    assert "e.jsonl:2: no rule takes it" in from_kafka
    assert "the WMS itself must send UTF-8" in from_kafka
    assert "incoming.wms.time: the record gives no time; set it" in check("", *samples)
    assert "not CloudEvents; give --dialect wms" in check("", "e.jsonl")
    assert "need a file of samples" in check("", "--dialect", "wms")


def test_check_tries_an_outgoing_dialect_on_a_sample_list(pickwave, tmp_path):
    def check(file, name, *config):
        return pickwave("check", "--offline", "--show", file, "--dialect", name, *config)

    sample, config = EXAMPLE / "samples/lists.jsonl", ("-c", EXAMPLE / "pickwave.toml")
    shown = check(sample, "tasks", *config).stdout
    (stop,) = json.loads(re.search("key L7K3M9Q2XA4B: (.*)", shown)[1])["stops"]
    assert (stop["bin"], stop["tasks"][0]["quantity"]) == ("A-01-05", 3)
    assert "1 for wms.pick-tasks" in shown
    not_lists = check(EXAMPLE / "samples/lines.jsonl", "tasks", *config)
    assert "lines.jsonl:1: type: Field" in not_lists.stdout
    (tmp_path / "pickwave.toml").write_text(
        "outgoing.a = {topic = 't', types = ['list.released'], value = 'abs(data.cart)'}"
    )
    broken = check(sample, "a")
    assert (broken.exit_code, ":1: outgoing.a.value: abs() takes" in broken.stdout) == (1, True)
    assert "the settings have a" in check(sample, "b").stdout


def test_check_warns_of_settings_for_a_site_that_no_event_names(pickwave, engine, tmp_path):
    (tmp_path / "pickwave.toml").write_text("sites.nroth.mode = 'shadow'\nsites.north = {}")
    assert "warning" not in pickwave("check").stdout
    Inbox(engine, utc_now, 0).accept([(RawRecord("http", b""), event(order("1", MUG=1)))])
    warnings = re.findall("warning postgres: (.*)", pickwave("check").stdout)
    assert warnings == ["no event has named [sites.nroth] yet; did you mean north?"]


def test_check_finds_a_missing_topic_and_a_bad_record_and_changes_nothing(
    pickwave, kafka, tmp_path
):
    clients.ensure_topics(kafka)
    with closing(clients.producer(kafka)) as producer:
        producer.send(kafka.orders_topic, b"{}").get(10)
    given = "".join(f"{name} = {json.dumps(value)}\n" for name, value in kafka if value)
    dialect = "[incoming.a]\ntopic = 'absent'\nrules = [{type = 'order.placed'}]"
    (tmp_path / "pickwave.toml").write_text(f"[kafka]\n{given}{dialect}")
    for _ in range(2):
        found = pickwave("check").stdout
        assert "failed  kafka: no topic absent; check incoming.a.topic" in found
        assert "/0: type: Field required" in found
