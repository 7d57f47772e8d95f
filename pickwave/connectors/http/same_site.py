"""Keeps the pages of other web sites from using a visitor's browser to call this service."""

import ipaddress
from collections.abc import Collection

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SAFE_METHODS = "GET", "HEAD", "OPTIONS"
# Every answer gets these, unless its route has set them.
_DEFAULT_HEADERS = {
    "x-content-type-options": "nosniff",
    "x-frame-options": "SAMEORIGIN",
    "referrer-policy": "same-origin",
    "cache-control": "private, no-cache",
}


def is_loopback(host: str) -> bool:
    """Return whether a host name or an IP address can only mean this machine."""
    try:
        return host == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


class SameSiteOnly:
    """Middleware before every route, which refuses other sites' requests and unknown host names.

    `allowed_hosts` are the names by which the service may be called, besides loopback's. With None
    it may be called by any.
    """

    def __init__(self, app: ASGIApp, allowed_hosts: Collection[str] | None) -> None:
        self._app = app
        self._allowed_hosts = allowed_hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _DEFAULT_HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self._app(scope, receive, send_with_headers)
        else:
            await refusal(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> ASGIApp | None:
        """Return the answer that refuses a request, or None if the request may go on."""
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        # A page could otherwise reach loopback under its own name, by changing its DNS record.
        if not self._is_allowed_host(_without_port(host)):
            return JSONResponse({"detail": "The Host header names no host in http.names"}, 421)
        if scope.get("method") not in _SAFE_METHODS and _is_cross_site(headers, host):
            return JSONResponse({"detail": "Requests from another site's pages are refused"}, 403)
        return None

    def _is_allowed_host(self, name: str) -> bool:
        return self._allowed_hosts is None or is_loopback(name) or name in self._allowed_hosts


def _without_port(host: str) -> str:
    if host.endswith("]"):
        return host  # the colons belong to an IPv6 address
    name, _, _ = host.rpartition(":")
    return name or host


def _is_cross_site(headers: Headers, host: str) -> bool:
    """Return whether a browser says that the request comes from another site's page.

    Browsers send Sec-Fetch-Site only to secure origins, so Origin is the fallback. Programs send
    neither header.
    """
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    if origin is None:
        return False
    _, _, origin_host = origin.lower().partition("://")
    return origin_host != host
