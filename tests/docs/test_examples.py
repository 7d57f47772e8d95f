"""The manual's examples work."""

import json
import re

import httpx
import jsonschema
import pytest

from pickwave.connectors import asyncapi
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.domain.envelope import EventParser
from pickwave.domain.incoming import INCOMING
from pickwave.domain.outgoing import OUTGOING
from pickwave.service import settings
from pickwave.service.app import running
from pickwave.solvers.floor.build import LAYOUTS, build_floor
from tests.docs.pages import ROOT, code_blocks, read

EXAMPLES = dict(
    re.findall(r"^### `([a-z_.]+)`\n.*?```json\n(.*?)```", read("reference/events.md"), re.S | re.M)
)


def test_the_asyncapi_document_is_current():
    written = json.loads(read("asyncapi.json"))
    assert written == asyncapi.document(KafkaOptions()), "run `make asyncapi`"


@pytest.mark.parametrize("message", INCOMING + OUTGOING)
def test_each_event_has_an_example_that_fits_its_model_and_its_schema(message):
    data = json.loads(EXAMPLES[message.event_type.removeprefix("pickwave.")])
    envelope = {"specversion": "1.0", "id": "1", "source": "s", "time": "2026-03-02T08:00:00Z"}
    example = envelope | {"type": message.event_type, "data": data}
    assert EventParser([message, *INCOMING]).parse(
        json.dumps(example)
    ).data.model_fields_set == set(data)
    components = asyncapi.document(KafkaOptions())["components"]
    payload = components["messages"][message.__name__]["payload"]
    jsonschema.validate(example, payload | {"components": components})


def test_the_example_settings_load(tmp_path):
    (tmp_path / "p.toml").write_text(code_blocks(read("reference/settings.md"), "toml")[0])
    assert settings.load(tmp_path / "p.toml").planner_of("north").mode == "push"


def test_the_readmes_first_list(engine):
    with (
        running(settings.Settings(http={"port": 0}), engine) as address,
        httpx.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        events = json.loads((ROOT / "examples/first-list.json").read_text())
        assert client.post("/v1/events", json=events).status_code == 202
        (released,) = client.get("/v1/events?wait=30").json()["events"]
    assert sorted(stop["bin"] for stop in released["data"]["stops"]) == ["A-01-05", "A-04-12"]


def test_every_floor_in_the_docs_can_be_built():
    layouts = code_blocks(read("reference/floors.md"), "json")
    floors = [build_floor(LAYOUTS.validate_json(layout)) for layout in layouts]
    assert len({type(floor) for floor in floors}) == 5


def test_the_python_example_runs(capsys):
    exec(code_blocks(read("how-to/call-the-solvers.md"), "python")[0], {})
    assert capsys.readouterr().out.startswith("76.0 [")
