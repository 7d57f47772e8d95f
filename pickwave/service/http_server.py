"""Runs the HTTP server in a thread."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI

from pickwave.domain.errors import PickwaveError
from pickwave.service.options import HttpOptions

# How long requests that are under way may take to finish at a shutdown.
_GRACEFUL_SHUTDOWN_S = 2
# How long a shutdown waits for the server's thread. This includes the time above.
_THREAD_SHUTDOWN_S = 5
# How often the start looks whether the server is up. Uvicorn gives no signal.
_STARTED_POLL_S = 0.01


def load_config(app: FastAPI, options: HttpOptions) -> uvicorn.Config:
    """Return the server's configuration. Raise if its certificate or key cannot be read."""
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=_GRACEFUL_SHUTDOWN_S,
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
    """Serve the application for the length of the block, and yield its address."""
    server = uvicorn.Server(load_config(app, options))
    with _listen(options) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(_STARTED_POLL_S)
        try:
            scheme = "https" if options.cert_file else "http"
            port = listener.getsockname()[1]  # the system chooses one if `options.port` is 0
            yield f"{scheme}://{_url_host(options.host)}:{port}"
        finally:
            server.should_exit = True
            thread.join(_THREAD_SHUTDOWN_S)


def _listen(options: HttpOptions) -> socket.socket:
    """Open the listening socket. Doing so here lets a failure name the settings."""
    family = socket.AF_INET6 if _is_ipv6(options.host) else socket.AF_INET
    try:
        listener = socket.create_server((options.host, options.port), family=family)
    except OSError as error:
        address = f"{_url_host(options.host)}:{options.port}"
        cause, _, _ = (error.strerror or "").partition(" (")  # the rest repeats the address
        raise PickwaveError(f"Cannot listen on {address} (http.host, http.port): {cause}") from None
    # Accepted sockets inherit this. Without it, a small answer can wait 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _is_ipv6(host: str) -> bool:
    return ":" in host


def _url_host(host: str) -> str:
    return f"[{host}]" if _is_ipv6(host) else host
