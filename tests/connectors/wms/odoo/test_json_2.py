"""The client's requests to Odoo 19, against a stand-in that follows Odoo's JSON-2 manual."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from pickwave.connectors.wms.adapter import Refused
from pickwave.connectors.wms.odoo.client import Client
from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.errors import Outage, PickwaveError

KEY = "a-key-for-the-test"
VERSION = {"server_version": "19.0", "server_version_info": [19, 0, 0, "final", 0, ""]}


def error(name, message):
    return {"name": name, "message": message, "arguments": [message], "debug": "Traceback"}


class StandIn(BaseHTTPRequestHandler):
    """Checks the database and the key, notes the call, and gives the server's `answer`."""

    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.path == "/web/webclient/version_info":
            self.reply(200, {"jsonrpc": "2.0", "id": body["id"], "result": VERSION})
        elif self.headers["X-Odoo-Database"] != "shop":
            self.reply(404, "<h1>Not Found</h1><p>No database is selected</p>")
        elif self.headers["Content-Type"] != "application/json":
            self.reply(415, "<h1>Unsupported Media Type</h1>")
        elif self.headers["Authorization"] != f"bearer {KEY}":
            self.reply(401, error("werkzeug.exceptions.Unauthorized", "Invalid apikey"))
        else:
            self.server.calls.append((self.path, body))
            self.reply(*self.server.answer)

    def reply(self, status, content):
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), StandIn) as started:
        started.calls, started.answer = [], (200, [{"id": 7}])
        thread = threading.Thread(target=started.serve_forever, args=[0.01])
        thread.start()
        yield started
        started.shutdown()
        thread.join()


@pytest.fixture
def connect(server, monkeypatch, request):
    def connected(database="shop", key=KEY):
        monkeypatch.setenv("ODOO_API_KEY", key)
        url = f"http://127.0.0.1:{server.server_port}"
        client = Client(WmsOptions(kind="odoo", url=url, database=database, user="bot"))
        request.addfinalizer(client.close)
        return client

    return connected


def test_every_argument_goes_by_name_beside_the_ids_and_the_context(server, connect):
    client = connect()
    assert client.search_read("stock.lot", [("name", "=", "B7")], "name") == [{"id": 7}]
    assert client.create("stock.picking", {"origin": "x"}) == 7
    client.write("stock.picking", [], {"origin": "to nothing, which must not create one"})
    client.write("stock.picking", [7], {"origin": "y"})
    client.call("stock.picking", "button_validate", [7], {"skip_sms": True})

    contexts = [body.pop("context") for _, body in server.calls]
    assert contexts[-1]["skip_sms"] is True
    page = {"domain": [["name", "=", "B7"], ["id", ">", 0]], "order": "id", "limit": 2500}
    save = "/json/2/stock.picking/web_save"
    assert server.calls == [
        ("/json/2/stock.lot/search_read", {"ids": [], "fields": ["name"], "load": None} | page),
        (save, {"ids": [], "vals": {"origin": "x"}, "specification": {}}),
        (save, {"ids": [7], "vals": {"origin": "y"}, "specification": {}}),
        ("/json/2/stock.picking/button_validate", {"ids": [7]}),
    ]


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        ((422, error("odoo.exceptions.UserError", "Give a lot.")), Refused, "^Give a lot.$"),
        ((403, error("odoo.exceptions.AccessError", "Not allowed")), Refused, "^Not allowed$"),
        ((404, error("odoo.exceptions.MissingError", "Deleted")), Refused, "^Deleted$"),
        ((500, error("psycopg2.OperationalError", "closed")), Outage, "cannot reach its database"),
        ((500, {"error": "from a gateway"}), Outage, "answers 500"),
        ((502, "<h1>Bad Gateway</h1>"), Outage, "answers 502"),
        ((200, "<h1>Sign in</h1>"), PickwaveError, "not as Odoo would"),
    ],
)
def test_a_refusal_is_told_from_an_outage(server, connect, answer, kind, words):
    server.answer = answer
    with pytest.raises(kind, match=words) as raised:
        connect().call("stock.picking", "button_validate", [7])
    assert type(raised.value) is kind


def test_a_wrong_key_or_database_is_named_and_the_key_is_not_repeated(connect):
    with pytest.raises(PickwaveError, match="does not accept the key in ODOO_API_KEY") as raised:
        connect(key="expired-key").call("res.users", "context_get")
    assert "expired-key" not in str(raised.value)
    with pytest.raises(PickwaveError, match="no database shpo"):
        connect(database="shpo").call("res.users", "context_get")
