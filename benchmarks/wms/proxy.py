"""An HTTP proxy on loopback between pickwave and the WMS, which counts calls and can fail them."""

import json
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple, Self

import httpx

from pickwave.service.local.process import LOOPBACK

# The methods of Odoo's and Tryton's models that change something.
_WRITES = {
    *("create", "write", "unlink", "delete", "copy", "web_save", "message_post"),
    *("button_validate", "action_confirm", "action_assign", "action_cancel"),
    *("draft", "wait", "assign", "assign_try", "assign_force", "pick", "pack", "do", "cancel"),
}
# These describe one connection or one encoding of a body, and are not passed on.
_NOT_PASSED_ON = {"host", "connection", "content-length", "content-encoding", "transfer-encoding"}
# Longer than pickwave itself waits.
_TIMEOUT_S = 120


class Answer(NamedTuple):
    """An HTTP response."""

    status: int
    body: bytes = b""
    headers: Mapping[str, str] = {}


class Request(NamedTuple):
    """A call that pickwave has sent."""

    name: str
    """The model and the method, as in `stock.picking.write`."""
    deliver: Callable[[], Answer | None]
    """Passes it to the WMS, and returns the answer, or None if there is none."""

    @property
    def is_write(self) -> bool:
        """Whether it changes something in the WMS."""
        return self.name.rpartition(".")[2] in _WRITES


class Call(NamedTuple):
    """A request that is over. Its times are monotonic."""

    name: str
    is_write: bool
    began: float
    ended: float
    answer_bytes: int


# Decides what becomes of a request. With None, the connection is closed without an answer.
Behaviour = Callable[[Request], Answer | None]


def pass_on(request: Request) -> Answer | None:
    """Behave as a sound proxy does."""
    return request.deliver()


class HttpProxy:
    """Serves at `url` while its context is open."""

    def __init__(self, target: str) -> None:
        self.behaviour: Behaviour = pass_on
        self.calls: list[Call] = []
        self._target = target
        # A connection that was kept would be dead after the WMS's server has been killed.
        limits = httpx.Limits(max_keepalive_connections=0)
        self._client = httpx.Client(timeout=_TIMEOUT_S, limits=limits)
        self._server = _Server(self._answer)
        self.url = f"http://{LOOPBACK}:{self._server.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()
        self._client.close()

    def _answer(self, path: str, body: bytes, headers: Mapping[str, str]) -> Answer | None:
        def deliver() -> Answer | None:
            try:
                response = self._client.post(self._target + path, content=body, headers=headers)
            except httpx.TransportError:
                return None
            return Answer(response.status_code, response.content, _end_to_end(response.headers))

        request = Request(_name_of(path, body), deliver)
        began = time.monotonic()
        answer = self.behaviour(request)
        size = len(answer.body) if answer else 0
        self.calls.append(Call(request.name, request.is_write, began, time.monotonic(), size))
        return answer


class _Server(ThreadingHTTPServer):
    def __init__(self, answer: Callable[[str, bytes, Mapping[str, str]], Answer | None]) -> None:
        super().__init__((LOOPBACK, 0), _Handler)
        self.answer = answer


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with suppress(ConnectionError):  # pickwave has been killed
            super().handle()

    def do_POST(self) -> None:
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        answer = None
        if len(body) == length:
            answer = self.server.answer(self.path, body, _end_to_end(dict(self.headers.items())))
        if answer is None:
            self.close_connection = True
            return
        self.send_response_only(answer.status, HTTPStatus(answer.status).phrase)
        for name, value in {**answer.headers, "Content-Length": str(len(answer.body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(answer.body)


def _end_to_end(headers: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in headers.items() if name.lower() not in _NOT_PASSED_ON}


def _name_of(path: str, body: bytes) -> str:
    """Name a call by its model and method. Nothing else is kept, since it may hold the key."""
    match json.loads(body):
        case {"params": {"method": "execute_kw", "args": [_, _, _, model, method, *_]}}:
            return f"{model}.{method}"
        case {"params": {"service": service, "method": method}}:
            return f"{service}.{method}"
        case {"method": str(method)} if method != "call":
            return method.removeprefix("model.")
    return path
