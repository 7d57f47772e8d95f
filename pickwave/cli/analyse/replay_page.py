"""`pickwave replay --open`: serve the replay page on this machine, and open it in a browser."""

import threading
import webbrowser

from pickwave.cli.common.terminal import stop_requests
from pickwave.service.http_server import serving
from pickwave.service.options import HttpOptions
from pickwave.web.replay_page.routes import standalone_app


def serve(port: int) -> None:
    """Serve the page on loopback until the command is stopped. Port 0 takes any that is free."""
    with stop_requests() as stop, serving(standalone_app(), HttpOptions(port=port)) as address:
        page = f"{address}/replay"
        print(f"The page is at {page}", flush=True)
        print(
            "Your files stay on this machine. Ctrl-C ends the page and deletes its copies.",
            flush=True,
        )
        # A browser that runs in the terminal keeps this call waiting for as long as it is open.
        threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()
        stop.wait()
