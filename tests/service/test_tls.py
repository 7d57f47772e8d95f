"""TLS and SASL, against a broker of its own; TLS to Postgres; and HTTPS."""

import ssl
import subprocess
import threading
from contextlib import closing

import httpx
import pytest
from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ResourcePattern,
    ResourceType,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from benchmarks.faults.tcp_proxy import TcpProxy
from pickwave.connectors.kafka import clients, login
from pickwave.connectors.kafka.options import CHANNELS, KafkaOptions
from pickwave.db.core import tokens
from pickwave.db.core.engine import connect, parse_url
from pickwave.domain.errors import Outage, PickwaveError
from pickwave.service.checks import brokers
from pickwave.service.local import kafka
from pickwave.service.local.process import free_ports, scratch_folder
from pickwave.service.settings import Settings
from pickwave.simulation.links import KafkaLink
from tests.service.harness import ask_for_a_list, service
from tests.service.shift import eventually

PASSWORD = "hunter2-of-kafka"
LOGIN = "org.apache.kafka.common.security.{} required {};"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Two self-signed certificates for 127.0.0.1: `ours`, and a stranger's."""
    folder = tmp_path_factory.mktemp("keys")
    for name in "ours", "strangers":
        request = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -days 2"
        files = f"-addext subjectAltName=IP:127.0.0.1 -keyout {name}.key -out {name}.crt"
        command = ["openssl", *request.split(), *files.split()]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "both.pem").write_text("".join(p.read_text() for p in sorted(folder.glob("ours.*"))))
    return folder


@pytest.fixture(scope="module")
def ports(keys, kafka_jars):
    ports = dict(zip(("SSL", "SASL_SSL"), free_ports(2), strict=True))
    overrides = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keys / "both.pem",
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": keys / "ours.crt",
        "listener.name.ssl.ssl.client.auth": "required",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS;User:CN=ours;User:me",
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-256,SCRAM-SHA-512",
        "listener.name.sasl_ssl.plain.sasl.jaas.config": LOGIN.format(
            "plain.PlainLoginModule", f'user_me="{PASSWORD}" user_guest="{PASSWORD}"'
        ),
    }
    for bits in 256, 512:
        name = f"listener.name.sasl_ssl.scram-sha-{bits}.sasl.jaas.config"
        overrides[name] = LOGIN.format("scram.ScramLoginModule", "")
    listeners = [kafka.Listener(name, port, protocol=name) for name, port in ports.items()]
    with (
        scratch_folder() as folder,
        kafka.running(folder, kafka_jars, listeners, overrides) as plain,
    ):
        with clients.admin(KafkaOptions(brokers=plain)) as admin:
            for mechanism in ScramMechanism.SCRAM_SHA_256, ScramMechanism.SCRAM_SHA_512:
                user = UserScramCredentialUpsertion("me", mechanism, PASSWORD)
                admin.alter_user_scram_credentials([user])
        yield ports | {"PLAINTEXT": plain.rpartition(":")[2]}


@pytest.fixture
def secured(keys, ports):
    def options(mechanism, **changes):
        given = {"tls": True, "ca_file": keys / "ours.crt"}
        if mechanism:
            given |= {"sasl_mechanism": mechanism, "username": "me", "password": PASSWORD}
        else:
            given |= {"cert_file": keys / "ours.crt", "key_file": keys / "ours.key"}
        port = ports["SASL_SSL" if mechanism else "SSL"]
        return KafkaOptions(**{"brokers": f"127.0.0.1:{port}"} | given | changes)

    return options


def test_a_list_goes_out_over_tls_with_scram(engine, secured):
    options = secured("SCRAM-SHA-512")
    with service(engine, kafka=options), closing(KafkaLink(options)) as link:
        assert ask_for_a_list(link).picker == "ann"


@pytest.mark.parametrize("mechanism", [None, "PLAIN", "SCRAM-SHA-256"])
def test_a_certificate_or_a_password_lets_us_in(secured, mechanism):
    clients.ensure_topics(secured(mechanism))
    with clients.admin(secured(mechanism)) as admin:
        assert "pickwave.orders" in admin.list_topics()


def test_a_refusal_names_the_setting_and_not_the_password(secured, keys, monkeypatch):
    monkeypatch.setattr(clients, "_BOOTSTRAP_MS", 2000)
    for changes, setting in (
        ({"password": "hunter3"}, "kafka.password"),
        ({"ca_file": keys / "strangers.crt"}, "Check kafka.ca_file"),
        ({"ca_file": keys / "absent.crt"}, "kafka.ca_file: should be readable PEM"),
    ):
        with pytest.raises(PickwaveError, match=setting) as refused:
            clients.ensure_topics(secured("SCRAM-SHA-256", **changes))
        assert not isinstance(refused.value, Outage)
        assert "hunter" not in str(refused.value)


def failures(options):
    return [x.detail for x in brokers.kafka(Settings(kafka=options)) if x.verdict != "ok"]


def test_check_tells_a_wrong_password_from_an_outage(secured, monkeypatch):
    monkeypatch.setattr(clients, "_BOOTSTRAP_MS", 1000)
    with pytest.raises(PickwaveError, match=r"kafka\.password") as refused:
        failures(secured("SCRAM-SHA-512", password="hunter3"))
    assert not isinstance(refused.value, Outage)
    assert "hunter" not in str(refused.value)
    with TcpProxy(("127.0.0.1", 0)) as wire, wire.down(), pytest.raises(Outage):
        failures(KafkaOptions(brokers=f"127.0.0.1:{wire.port}"))


def test_each_way_of_being_kept_out_is_named(secured, ports):
    plain = f"127.0.0.1:{ports['PLAINTEXT']}"
    clear = {"tls": False, "ca_file": None}
    nobody = dict.fromkeys(("sasl_mechanism", "username", "password"))
    for options, advice in (
        (secured("PLAIN", password="hunter3"), "refused the PLAIN login"),
        (secured("SCRAM-SHA-256", username="who"), "check kafka.username and kafka.password"),
        (secured("PLAIN", **nobody), "SCRAM-SHA-512; set kafka.sasl_mechanism"),
        (secured("PLAIN", **clear), "set kafka.tls = true"),
        (secured("PLAIN", brokers=plain, **clear), "asks for no login"),
        (secured(None, cert_file=None, key_file=None), "kafka.cert_file"),
    ):
        assert advice in login.refusal_reason(options)
    assert [login.refusal_reason(secured(x)) for x in (None, "PLAIN", "SCRAM-SHA-512")] == [
        None
    ] * 3


def test_check_names_each_missing_right_and_the_documented_ones_suffice(engine, secured):
    names = {f"{channel}_topic": f"guest.{channel}" for channel in CHANNELS} | {"group": "guest"}
    owner, guest = secured("PLAIN", **names), secured("PLAIN", username="guest", **names)

    def allow(right, resources, kind=ResourceType.TOPIC):
        patterns = [ResourcePattern(kind, name) for name in resources]
        with clients.admin(owner) as admin:
            admin.create_acls(
                [ACL("User:guest", "*", right, ACLPermissionType.ALLOW, x) for x in patterns]
            )

    hidden, kept_out = failures(guest)
    assert hidden.startswith("can neither see nor create guest.dead_letters, guest.lists")
    assert kept_out.startswith("may not join the group guest")
    clients.ensure_topics(owner)
    allow(ACLOperation.READ, ["guest"], ResourceType.GROUP)
    allow(ACLOperation.READ, owner.topics(list(CHANNELS)))
    allow(ACLOperation.WRITE, ["guest.notices", "guest.dead_letters"])
    eventually(lambda: failures(guest) == ["may not write guest.lists; allow WRITE in the ACLs"])
    allow(ACLOperation.WRITE, ["guest.lists"])
    eventually(lambda: failures(guest) == [])
    with service(engine, kafka=guest), closing(KafkaLink(owner)) as link:
        assert ask_for_a_list(link).picker == "ann"


def test_waiting_for_a_broker_leaves_no_thread_behind(monkeypatch):
    monkeypatch.setattr(clients, "_BOOTSTRAP_MS", 100)
    before = set(threading.enumerate())
    with TcpProxy(("127.0.0.1", 0)) as wire, wire.down():
        options = KafkaOptions(brokers=f"127.0.0.1:{wire.port}")
        with pytest.raises(Outage):
            clients.ensure_topics(options)
        with pytest.raises(Exception, match="bootstrap"):
            clients.consumer(options, ["a"], "group")
        with pytest.raises(Exception, match="bootstrap"):
            clients.producer(options)
    eventually(lambda: set(threading.enumerate()) <= before, 10)


def test_postgres_is_reached_over_tls_and_a_stranger_is_refused(postgres_url, keys):
    """The embedded Postgres is built without TLS, so the wire speaks it in its place."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(keys / "both.pem")

    def greet(client):
        client.recv(8)  # the SSLRequest
        client.sendall(b"S")
        return context.wrap_socket(client, server_side=True)

    def url(authority):
        query = {"sslmode": "verify-full", "sslrootcert": str(keys / authority)}
        through = server.set(host="127.0.0.1", port=wire.port, query=query)
        return through.render_as_string(hide_password=False)

    server = parse_url(postgres_url)
    with TcpProxy((server.host, server.port), greet) as wire:
        engine = connect(url("ours.crt"))
        with engine.connect() as connection:
            assert connection.connection.driver_connection.info.ssl_in_use
        engine.dispose()
        with pytest.raises(PickwaveError, match="certificate") as refused:
            connect(url("strangers.crt"))
    assert not isinstance(refused.value, Outage)


def test_over_https_the_cookie_is_secure(engine, keys):
    with engine.begin() as connection:
        secret = tokens.create(connection, "sue", "supervisor")
    http = {"port": 0, "require_token": True, "cert_file": keys / "both.pem"}
    trust = ssl.create_default_context(cafile=keys / "ours.crt")
    with service(engine, http=http) as address:
        answer = httpx.post(
            f"{address}/v1/session", json={"token": secret}, verify=trust, trust_env=False
        )
    assert "Secure" in answer.headers["set-cookie"]
