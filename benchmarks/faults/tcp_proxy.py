"""A TCP forwarder on loopback, whose connections can be cut."""

import select
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from pickwave.service.local.process import LOOPBACK

Greeting = Callable[[socket.socket], socket.socket]

# The listener looks this often whether it has been closed.
_ACCEPT_POLL_S = 0.1
_BUFFER_BYTES = 1 << 16


class TcpProxy:
    """A proxy that forwards each connection on its `port` to `target`, while its context is open.

    `greet` may wrap each client's socket, for example in TLS.
    """

    def __init__(self, target: tuple[str, int], greet: Greeting = lambda client: client) -> None:
        self.target = target
        self._greet = greet
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self._listener.getsockname()[1]
        self._open: set[socket.socket] = set()
        self._is_down = False
        self._is_closed = False

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self.cut()

    def cut(self) -> int:
        """Cut every open connection, and return how many there were."""
        connections = self._open.copy()
        for connection in connections:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        return len(connections)

    @contextmanager
    def down(self) -> Iterator[None]:
        """Cut every connection, and drop new ones until the context ends."""
        self._is_down = True
        self.cut()
        try:
            yield
        finally:
            self._is_down = False

    def _accept(self) -> None:
        with self._listener:
            while not self._is_closed:
                readable, _, _ = select.select([self._listener], [], [], _ACCEPT_POLL_S)
                if readable:
                    client, _ = self._listener.accept()
                    threading.Thread(target=self._forward, args=[client], daemon=True).start()

    def _forward(self, accepted: socket.socket) -> None:
        with suppress(OSError), accepted:
            if self._is_down:
                return
            with self._greet(accepted) as client, socket.create_connection(self.target) as server:
                self._open.add(server)
                try:
                    self._copy_both_ways(client, server)
                finally:
                    self._open.discard(server)

    def _copy_both_ways(self, client: socket.socket, server: socket.socket) -> None:
        other = {client: server, server: client}
        for end in other:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not self._is_down:
            readable, _, _ = select.select([client, server], [], [])
            for end in readable:
                data = end.recv(_BUFFER_BYTES)
                if not data:
                    return
                other[end].sendall(data)
