"""How a WMS's answers are told from its outages."""

import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from pickwave.connectors.wms import transport
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.transport import Transport
from pickwave.domain.errors import Outage, PickwaveError


class FakeTime:
    def __init__(self):
        self.now = 0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(transport, "time", FakeTime())
    return transport.time


@pytest.fixture
def answering():
    """Return a transport to a server that gives these answers, each a status and its headers."""
    answers = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            status, headers = answers.pop(0)
            if status:
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(b"<html>")

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        url = f"http://127.0.0.1:{server.server_port}"
        with closing(Transport(WmsOptions(kind="odoo", url=url, database="d", user="u"))) as link:
            yield lambda *given: answers.extend(given) or link
        server.shutdown()
    assert answers == []


def test_a_rate_limit_is_waited_out(answering, clock):
    link = answering((429, {"Retry-After": "7"}), (429, {}), (200, {}))
    assert link.post("/", b"{}", {}).status_code == 200
    assert clock.now == 8


def test_a_pause_beyond_the_timeout_is_an_outage_and_is_kept(answering, clock):
    link = answering((429, {"Retry-After": "200"}), (200, {}))
    for _ in range(2):
        with pytest.raises(Outage, match="has asked for a pause"):
            link.post("/", b"{}", {})
    clock.sleep(200)
    assert link.post("/", b"{}", {}).status_code == 200


@pytest.mark.parametrize("status", [None, 500, 502, 503, 504])
def test_no_answer_or_an_error_page_of_a_proxy_is_an_outage(answering, status):
    link = answering((status, {}))
    with pytest.raises(Outage, match=r"Odoo at http://127\.0\.0\.1"):
        link.json_object(link.post("/", b"{}", {}))


@pytest.mark.parametrize(
    ("answer", "cause"),
    [((301, {"Location": "/elsewhere"}), "redirects to /elsewhere"), ((404, {}), "not as Odoo")],
)
def test_a_wrong_address_is_not_taken_for_an_outage(answering, answer, cause):
    link = answering(answer)
    with pytest.raises(PickwaveError, match=cause) as raised:
        link.json_object(link.post("/", b"{}", {}))
    assert not isinstance(raised.value, Outage)
