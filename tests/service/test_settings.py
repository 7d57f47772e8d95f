import pytest

from pickwave.domain.errors import PickwaveError
from pickwave.service import settings


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(toml="", **variables):
        (tmp_path / "pickwave.toml").write_text(toml, "utf-8-sig")
        for name, value in variables.items():
            monkeypatch.setenv(f"PICKWAVE_{name}", value)
        return settings.load()

    return load


def test_variables_override_the_file_and_a_site_overrides_both(load):
    toml = """
        planner = {mode = "push", unstarted_lists = 4}
        kafka = {orders_topic = "wms.orders", group = "a"}
        sites.North = {mode = "pull"}
    """
    loaded = load(toml, PLANNER_UNSTARTED_LISTS="7", KAFKA_GROUP="b")
    assert (loaded.kafka.orders_topic, loaded.kafka.group) == ("wms.orders", "b")
    north, other = loaded.planner_of("North"), loaded.planner_of("other")
    assert (north.mode, north.unstarted_lists, other.mode) == ("pull", 7, "push")


@pytest.mark.parametrize(
    ("toml", "variables", "message"),
    [
        (
            "[kafka]\nbroker = 'a:1'",
            {},
            "kafka.broker: no such setting; did you mean kafka.brokers?",
        ),
        ("[planer]\nmode = 'push'", {}, "planer: no such setting; did you mean planner?"),
        ("mode = 'push'", {}, "mode: no such setting; did you mean planner.mode?"),
        (
            "[sites.a]\nmoed = 'push'",
            {},
            "sites.a.moed: no such setting; did you mean sites.a.mode?",
        ),
        (
            "[planner]\nmode = 'x'",
            {},
            "pickwave.toml: planner.mode: should be 'pull', 'push' or 'shadow'",
        ),
        ("kafka = 'a:1'", {}, "kafka: should be a section"),
        ("[kafka]\nlists_topic = 'pickwave.orders'", {}, "pickwave.orders would be both read and"),
        ("[http", {}, "pickwave.toml: not TOML"),
        ("", {"KAFKA_BROKER": "a:1"}, "did you mean PICKWAVE_KAFKA_BROKERS?"),
        ("", {"KAFKA_BROKERS": "a"}, "PICKWAVE_KAFKA_BROKERS: should look like host:9092"),
        ("", {"HTTP_PORT": "http"}, "PICKWAVE_HTTP_PORT: should be a valid integer"),
        ("", {"CONFIG": "absent.toml"}, "absent.toml: No such file"),
    ],
)
def test_a_wrong_or_unknown_setting_is_refused_by_name(load, toml, variables, message):
    with pytest.raises(PickwaveError) as refused:
        load(toml, **variables)
    assert message in str(refused.value)


def test_a_refused_address_does_not_show_its_password(load):
    with pytest.raises(PickwaveError, match="PICKWAVE_DATABASE_URL") as refused:
        load(DATABASE_URL="mysql://me:hunter2@localhost/wms")
    assert "hunter2" not in str(refused.value)
