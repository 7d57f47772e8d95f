"""Who is calling, and what they may do."""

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
TRUSTED_S = 5.0  # so long may a revoked token go on working
_FAILURES_PER_S = 10
_MOST_REMEMBERED = 20_000


@dataclass(frozen=True)
class Caller:
    name: str
    role: Role | None = None
    """None while the service has no authentication, and everyone may do everything."""
    sites: frozenset[str] | None = None
    """None is all of them."""

    def has(self, *roles: Role) -> bool:
        return self.role is None or self.role in roles

    def sees(self, site: str) -> bool:
        return self.sites is None or site in self.sites

    def require_role(self, *roles: Role) -> None:
        if not self.has(*roles):
            raise HTTPException(403, f"This needs the role {' or '.join(roles)}")

    def require(self, site: str | None, *roles: Role) -> None:
        """With no site, the caller must see all of them."""
        self.require_role(*roles)
        if not (self.sites is None if site is None else self.sees(site)):
            raise HTTPException(
                403, f"This token is not for {f'site {site}' if site else 'all sites'}"
            )


ANYONE = Caller("local")


class Credential(NamedTuple):
    secret: str
    is_session: bool = False

    def key(self) -> tuple[bytes, bool]:
        return tokens.digest(self.secret), self.is_session


class Rates:
    """A token bucket for each name, which holds two seconds' worth."""

    def __init__(self, per_s: float, refusal: str) -> None:
        self._per_s, self._refusal = per_s, refusal
        self._full_at: dict[str, float] = {}
        self._lock = threading.Lock()

    def check(self, name: str) -> None:
        if (wait_s := self._full_at.get(name, 0) - time.monotonic() - 2) > 0:
            raise HTTPException(429, self._refusal, {"Retry-After": str(math.ceil(wait_s))})

    def charge(self, name: str) -> None:
        with self._lock:
            now = time.monotonic()
            if len(self._full_at) > _MOST_REMEMBERED:
                self._full_at = {n: at for n, at in self._full_at.items() if at > now}
            self._full_at[name] = max(self._full_at.get(name, 0), now) + 1 / self._per_s


class Authenticator:
    """One process's memory of who has called."""

    def __init__(self, engine: sa.Engine, needs_token: bool, requests_per_s: float) -> None:
        self.engine, self.needs_token = engine, needs_token
        self._known: dict[tuple[bytes, bool], tuple[Caller, float]] = {}
        self._requests = Rates(
            requests_per_s, f"Too many requests: limits.requests_per_s is {requests_per_s:g}"
        )
        self._failures = Rates(_FAILURES_PER_S, "Too many wrong tokens from this address")

    def remembered(self, request: Request) -> Caller | None:
        """Without a trip to Postgres."""
        if not self.needs_token:
            return ANYONE
        caller, until = self._known.get(_credential(request).key(), (None, 0.0))
        return caller if time.monotonic() < until else None

    def look_up(self, request: Request, credential: Credential) -> Caller:
        address, key = request.client.host if request.client else "", credential.key()
        # A stranger behind the same proxy must not lock out those who are known.
        if key not in self._known:
            self._failures.check(address)
        until = time.monotonic() + TRUSTED_S
        find = tokens.find_by_session if credential.is_session else tokens.find
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            token = find(connection, credential.secret)
        if token is None:
            self.forget(credential)
            self._failures.charge(address)
            raise unknown()
        if len(self._known) > _MOST_REMEMBERED:
            self._known = {}
        sites = None if token.sites is None else frozenset(token.sites)
        caller = Caller(token.name, token.role, sites)
        self._known[key] = caller, until
        return caller

    def forget(self, credential: Credential) -> None:
        self._known.pop(credential.key(), None)

    def count(self, caller: Caller) -> None:
        self._requests.check(caller.name)
        self._requests.charge(caller.name)


def unknown(detail: str = "The token or session is unknown, expired or revoked") -> HTTPException:
    return HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})


def authenticator_of(request: Request) -> Authenticator:
    authenticator: Authenticator = request.app.state.authenticator
    return authenticator


def caller_of(request: Request) -> Caller:
    """Raises 401. A live stream calls it again now and then, so that a revoked token ends it."""
    authenticator = authenticator_of(request)
    return authenticator.remembered(request) or authenticator.look_up(request, _credential(request))


async def current_caller(request: Request) -> Caller:
    """The same, for the event loop."""
    return authenticator_of(request).remembered(request) or await run_in_threadpool(
        caller_of, request
    )


async def _admitted(request: Request) -> Caller:
    caller = await current_caller(request)
    authenticator_of(request).count(caller)
    return caller


def _credential(request: Request) -> Credential:
    scheme, _, secret = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return Credential(secret.strip())
    if session := request.cookies.get(COOKIE):
        return Credential(session, is_session=True)
    raise unknown("This needs a token: send Authorization: Bearer TOKEN, or sign in")


Calling = Annotated[Caller, Depends(_admitted)]
