"""Finds out who is calling from their token or session cookie, and limits how often they may."""

import math
import threading
import time
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import sqlalchemy as sa
from fastapi import Depends, HTTPException, Request
from fastapi.concurrency import run_in_threadpool

from pickwave.db.core import tokens
from pickwave.db.core.tokens import Role as Role

COOKIE = "pickwave_session"
# A token is looked up in Postgres this seldom, so a revoked one may go on working for this long.
TRUSTED_S = 5.0
# The wrong tokens that one address may try each second. Each costs a query.
_FAILURES_PER_S = 10
# A caller who has been quiet may use this many seconds' worth of requests at once.
_BURST_S = 2
# Tables of callers and addresses are cleaned out at this size, so that memory stays bounded.
_MAX_REMEMBERED = 20_000


@dataclass(frozen=True)
class Caller:
    """The holder of a token: its name, its role, and the sites that it is for."""

    name: str
    role: Role | None = None
    """None while the service has no authentication, and everyone may do everything."""
    sites: frozenset[str] | None = None
    """None means all sites."""

    def has_role(self, *roles: Role) -> bool:
        """Return whether the caller may act in one of the roles."""
        return self.role is None or self.role in roles

    def sees(self, site: str) -> bool:
        """Return whether the caller's token is for this site."""
        return self.sites is None or site in self.sites

    def require_role(self, *roles: Role) -> None:
        """Raise 403 unless the caller has one of the roles."""
        if not self.has_role(*roles):
            raise HTTPException(403, f"This needs the role {' or '.join(roles)}")

    def require(self, site: str | None, *roles: Role) -> None:
        """Raise 403 unless the caller has one of the roles at the site. None means at all sites."""
        self.require_role(*roles)
        is_allowed = self.sites is None if site is None else self.sees(site)
        if not is_allowed:
            wanted = f"site {site}" if site else "all sites"
            raise HTTPException(403, f"This token is not for {wanted}")


# The caller of a service that needs no token.
ANYONE = Caller("local")


class Credential(NamedTuple):
    """A token, or the session that a browser was given for one."""

    secret: str
    is_session: bool = False

    def cache_key(self) -> tuple[bytes, bool]:
        """Return a key by which to remember the credential without keeping its secret."""
        return tokens.digest(self.secret), self.is_session


class _RateLimiter:
    """A token bucket for each name. A bucket is stored as the time when it will be full again."""

    def __init__(self, per_s: float, refusal: str) -> None:
        self._per_s = per_s
        self._refusal = refusal
        self._full_at: dict[str, float] = {}
        self._lock = threading.Lock()

    def check(self, name: str) -> None:
        """Raise 429 if the name's bucket is empty."""
        wait_s = self._full_at.get(name, 0) - time.monotonic() - _BURST_S
        if wait_s > 0:
            raise HTTPException(429, self._refusal, {"Retry-After": str(math.ceil(wait_s))})

    def charge(self, name: str) -> None:
        """Take one request out of the name's bucket."""
        with self._lock:
            now = time.monotonic()
            if len(self._full_at) > _MAX_REMEMBERED:
                self._full_at = {other: at for other, at in self._full_at.items() if at > now}
            self._full_at[name] = max(self._full_at.get(name, 0), now) + 1 / self._per_s


class Authenticator:
    """Checks credentials against Postgres, and remembers the answers for a few seconds."""

    def __init__(self, engine: sa.Engine, needs_token: bool, requests_per_s: float) -> None:
        self.engine = engine
        self.needs_token = needs_token
        # For each credential, its caller and the time until which that is trusted.
        self._known: dict[tuple[bytes, bool], tuple[Caller, float]] = {}
        self._requests = _RateLimiter(
            requests_per_s, f"Too many requests: limits.requests_per_s is {requests_per_s:g}"
        )
        self._failures = _RateLimiter(_FAILURES_PER_S, "Too many wrong tokens from this address")

    def remembered(self, request: Request) -> Caller | None:
        """Return the request's caller if that is known without asking Postgres."""
        if not self.needs_token:
            return ANYONE
        caller, trusted_until = self._known.get(_credential(request).cache_key(), (None, 0.0))
        return caller if time.monotonic() < trusted_until else None

    def look_up(self, request: Request, credential: Credential) -> Caller:
        """Ask Postgres whose credential this is. Raise 401 if it is nobody's."""
        address = request.client.host if request.client else ""
        key = credential.cache_key()
        # A stranger behind the same proxy must not lock out those who are known.
        if key not in self._known:
            self._failures.check(address)
        trusted_until = time.monotonic() + TRUSTED_S
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            if credential.is_session:
                token = tokens.find_by_session(connection, credential.secret)
            else:
                token = tokens.find(connection, credential.secret)
        if token is None:
            self.forget(credential)
            self._failures.charge(address)
            raise unauthorised()
        if len(self._known) > _MAX_REMEMBERED:
            self._known = {}
        sites = None if token.sites is None else frozenset(token.sites)
        caller = Caller(token.name, token.role, sites)
        self._known[key] = caller, trusted_until
        return caller

    def forget(self, credential: Credential) -> None:
        """Have the credential looked up again when it is next used."""
        self._known.pop(credential.cache_key(), None)

    def count_request(self, caller: Caller) -> None:
        """Count a request against the caller's rate limit. Raise 429 if it is one too many."""
        self._requests.check(caller.name)
        self._requests.charge(caller.name)


def unauthorised(
    detail: str = "The token or session is unknown, expired or revoked",
) -> HTTPException:
    """Return the 401 error that asks for a token."""
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def authenticator_of(request: Request) -> Authenticator:
    """Return the authenticator of the application that serves the request."""
    authenticator: Authenticator = request.app.state.authenticator
    return authenticator


def caller_of(request: Request) -> Caller:
    """Return the request's caller, or raise 401. This may block while it asks Postgres.

    A live stream calls it again now and then, so that revoking the token ends the stream.
    """
    authenticator = authenticator_of(request)
    if caller := authenticator.remembered(request):
        return caller
    return authenticator.look_up(request, _credential(request))


async def current_caller(request: Request) -> Caller:
    """Return the request's caller as `caller_of` does, without blocking the event loop."""
    if caller := authenticator_of(request).remembered(request):
        return caller
    return await run_in_threadpool(caller_of, request)


async def _authenticate_and_count(request: Request) -> Caller:
    caller = await current_caller(request)
    authenticator_of(request).count_request(caller)
    return caller


def _credential(request: Request) -> Credential:
    """Return the request's bearer token, or else its session cookie. Raise 401 without either."""
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return Credential(secret.strip())
    if session := request.cookies.get(COOKIE):
        return Credential(session, is_session=True)
    raise unauthorised("This needs a token: send Authorization: Bearer TOKEN, or sign in")


# A route with a parameter of this type needs a token, and counts against its rate limit.
AuthenticatedCaller = Annotated[Caller, Depends(_authenticate_and_count)]
