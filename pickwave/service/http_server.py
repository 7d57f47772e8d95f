"""The HTTP server, in a thread."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI

from pickwave.domain.errors import PickwaveError
from pickwave.service.options import HttpOptions


def configured(app: FastAPI, options: HttpOptions) -> uvicorn.Config:
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=2,
        ssl_certfile=options.cert_file,
        ssl_keyfile=options.key_file,
        ssl_keyfile_password="-",  # so that a locked key fails, and does not prompt
    )
    try:
        config.load()
    except OSError as error:
        raise PickwaveError(
            f"http.cert_file and http.key_file: should be readable PEM: {error.strerror}"
        ) from None
    return config


@contextmanager
def serving(app: FastAPI, options: HttpOptions) -> Iterator[str]:
    """Yields the address."""
    server, is_v6 = uvicorn.Server(configured(app, options)), ":" in options.host
    host = f"[{options.host}]" if is_v6 else options.host
    try:
        family = socket.AF_INET6 if is_v6 else socket.AF_INET
        listener = socket.create_server((options.host, options.port), family=family)
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0]
        raise PickwaveError(
            f"Cannot listen on {host}:{options.port} (http.host, http.port): {cause}"
        ) from None
    # Accepted sockets inherit this. Without it, a small answer can wait 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    with listener:
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        try:
            yield f"{'https' if options.cert_file else 'http'}://{host}:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join(5)
