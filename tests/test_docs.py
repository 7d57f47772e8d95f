"""The docs' examples and lists are true of the code."""

import json
import re
from pathlib import Path

import httpx
import jsonschema
import pytest

from pickwave import api
from pickwave.connectors import asyncapi
from pickwave.connectors.kafka.options import KafkaOptions
from pickwave.domain.envelope import EventParser
from pickwave.domain.incoming import INCOMING
from pickwave.domain.outgoing import OUTGOING
from pickwave.service import settings
from pickwave.service.app import running
from pickwave.solvers.floor.build import LAYOUTS, build_floor

ROOT = Path(__file__).parents[1]
REFERENCE = (ROOT / "docs/reference.md").read_text()
DOCS = "\n".join(page.read_text() for page in sorted((ROOT / "docs").glob("*.md")))
EXAMPLES = dict(re.findall(r"^### `([a-z_.]+)`\n.*?```json\n(.*?)```", DOCS, re.S | re.M))


def test_the_asyncapi_document_is_current():
    written = json.loads((ROOT / "docs/asyncapi.json").read_text())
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


def test_every_setting_is_documented_and_the_example_loads(tmp_path):
    assert [name for name in settings.names() if f"`{name}`" not in DOCS] == []
    (tmp_path / "p.toml").write_text(re.search(r"```toml\n(.*?)```", REFERENCE, re.S)[1])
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
    layouts = re.findall(r"```json\n(.*?)```", (ROOT / "docs/floors.md").read_text(), re.S)
    floors = [build_floor(LAYOUTS.validate_json(layout)) for layout in layouts]
    assert len({type(floor) for floor in floors}) == 5


def test_the_api_page_lists_every_public_name_and_its_example_runs(capsys):
    page = (ROOT / "docs/solving.md").read_text()
    assert [name for name in api.__all__ if f"`{name}" not in page] == []
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    assert capsys.readouterr().out.startswith("76.0 [")
