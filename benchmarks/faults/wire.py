"""A TCP forwarder on loopback, whose connections can be cut."""

import select
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from pickwave.service.local.process import LOOPBACK

Greeting = Callable[[socket.socket], socket.socket]


class Wire:
    def __init__(self, target: tuple[str, int], greet: Greeting = lambda client: client) -> None:
        """`greet` may wrap each client's socket."""
        self.target = target
        self._greet = greet
        self._listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self._listener.getsockname()[1]
        self._open: set[socket.socket] = set()
        self._is_down = self._is_closed = False

    def __enter__(self) -> Self:
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closed = True
        self.cut()

    def cut(self) -> int:
        """Returns how many connections there were."""
        cut = self._open.copy()
        for connection in cut:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)
        return len(cut)

    @contextmanager
    def down(self) -> Iterator[None]:
        self._is_down = True
        self.cut()
        try:
            yield
        finally:
            self._is_down = False

    def _accept(self) -> None:
        with self._listener:
            while not self._is_closed:
                if select.select([self._listener], [], [], 0.1)[0]:
                    client, _ = self._listener.accept()
                    threading.Thread(target=self._carry, args=[client], daemon=True).start()

    def _carry(self, accepted: socket.socket) -> None:
        with suppress(OSError), accepted:
            if not self._is_down:
                with self._greet(accepted) as client, socket.create_connection(self.target) as far:
                    self._open.add(far)
                    try:
                        self._pump({client: far, far: client})
                    finally:
                        self._open.discard(far)

    def _pump(self, other: dict[socket.socket, socket.socket]) -> None:
        for end in other:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not self._is_down:
            for end in select.select(list(other), [], [])[0]:
                if not (data := end.recv(1 << 16)):
                    return
                other[end].sendall(data)
