"""Keeps other sites' pages from using a browser against us. It stands before every route."""

import ipaddress
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SAFE = "GET", "HEAD", "OPTIONS"
_UNLESS_SET = {
    "x-content-type-options": "nosniff",
    "x-frame-options": "SAMEORIGIN",
    "referrer-policy": "same-origin",
    "cache-control": "private, no-cache",
}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class SameSiteOnly:
    def __init__(self, app: ASGIApp, names: Collection[str] | None) -> None:
        """`names` are those by which we may be called, besides loopback's. None is any."""
        self._app = app
        self._names = names

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _UNLESS_SET.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> ASGIApp | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        name = host if host.endswith("]") else host.rpartition(":")[0] or host
        # Else a page could reach loopback under its own name, by changing its DNS record.
        if self._names is not None and not is_loopback(name) and name not in self._names:
            return JSONResponse({"detail": "The Host header names no host in http.names"}, 421)
        if scope.get("method") not in _SAFE and _is_cross_site(headers, host):
            return JSONResponse({"detail": "Requests from another site's pages are refused"}, 403)
        return None


def _is_cross_site(headers: Headers, host: str) -> bool:
    """Programs send neither header. Browsers send the first only to secure origins."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.lower().partition("://")[2] != host
