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
        ("[http]\nport =\u00a01", {}, "line 2, column 7); that line has a no-break space"),
        ("[kafka]\ngroup = \u201ca\u201d", {}, "that line has a left double quotation mark"),
        ("", {"SERVICE_PORT": "1"}, "PICKWAVE_SERVICE_PORT: no such setting"),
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


def test_the_variables_that_kubernetes_makes_for_services_are_not_settings(load, monkeypatch):
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "10.0.0.1")
    links = {
        f"{service}{name}": value
        for service in ("", "HTTP_", "KAFKA_")
        for name, value in {
            "SERVICE_HOST": "10.0.0.2",
            "SERVICE_PORT": "80",
            "SERVICE_PORT_WEB": "80",
            "PORT": "tcp://10.0.0.2:80",
            "PORT_80_TCP": "tcp://10.0.0.2:80",
            "PORT_80_TCP_ADDR": "10.0.0.2",
        }.items()
    }
    loaded = load("http.port = 81", **links, SERVICE_ROLES="plan")
    assert (loaded.http.port, loaded.service.roles) == (81, {"plan"})
    assert load(HTTP_PORT="82").http.port == 82
    with pytest.raises(PickwaveError, match="PICKWAVE_HTTP_PROT: no such setting"):
        load(HTTP_PROT="82")


def test_a_file_is_read_in_one_encoding_and_refused_in_two(tmp_path):
    file, toml = tmp_path / "p.toml", "[sites.'Köln']\rmode = 'shadow'\r\n"
    for encoding in "utf-8", "utf-16", "cp1252":
        file.write_bytes(toml.encode(encoding))
        assert settings.load(file).planner_of("Köln").mode == "shadow"
    file.write_bytes("[sites.'Köln']\n".encode() + "# für später".encode("cp1252"))
    with pytest.raises(PickwaveError, match=r"p\.toml:2: is not UTF-8"):
        settings.load(file)
