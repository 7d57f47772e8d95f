"""Serve the pages' static files."""

import functools
from pathlib import Path

from fastapi import HTTPException, Response
from fastapi.responses import FileResponse

from pickwave.web.render import PAGE_HEADERS, STATIC

_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def static(name: str) -> Response:
    """Return the static file of this name, or raise 404."""
    path = _files().get(name)
    if path is None:
        raise HTTPException(404, "There is no such file")
    # The handheld's service worker lies under /static, and needs this to serve /handheld.
    headers = PAGE_HEADERS | {"Service-Worker-Allowed": "/handheld"}
    return FileResponse(path, headers=headers, media_type=_MEDIA_TYPES[path.suffix])


@functools.cache
def _files() -> dict[str, Path]:
    return {path.name: path for path in STATIC.iterdir()}
