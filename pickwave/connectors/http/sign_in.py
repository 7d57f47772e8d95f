"""Signing in, for browsers: a token is exchanged for a cookie that scripts cannot read."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field, ValidationError

from pickwave.connectors.http import auth
from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import COOKIE, AuthenticatedCaller, Caller, Credential, Role
from pickwave.db.core import tokens

_JSON = "application/json"
# Anyone may try to sign in, so little is read: a token and its JSON fit many times over.
_MAX_BODY_BYTES = 4096


class SignIn(BaseModel):
    """A request to sign in."""

    token: Annotated[str, Field(max_length=200)]


class Identity(BaseModel):
    """Who the caller is, and what their token is for."""

    name: str
    role: Role | None
    """Null while no token is needed."""
    sites: list[str] | None
    """Null means all sites."""

    @classmethod
    def of(cls, caller: Caller) -> "Identity":
        """Describe a caller."""
        sites = None if caller.sites is None else sorted(caller.sites)
        return cls(name=caller.name, role=caller.role, sites=sites)


def routes() -> APIRouter:
    """Return the routes that open, show and end a session."""
    router = APIRouter()
    body = {"required": True, "content": {_JSON: {"schema": SignIn.model_json_schema()}}}

    @router.post("/session", openapi_extra={"requestBody": body, "security": []})
    async def sign_in(request: Request, response: Response) -> Identity:
        """Exchange a token for a session cookie."""
        _, content = await read_body(request, [_JSON], _MAX_BODY_BYTES)
        try:
            token = SignIn.model_validate_json(content).token.strip()
        except ValidationError:
            # FastAPI's own refusal would repeat the secret.
            raise HTTPException(422, 'The body should be {"token": "..."}') from None
        if not auth.authenticator_of(request).needs_token:
            return Identity.of(auth.ANYONE)
        caller, session = await run_in_threadpool(_open_session, request, token)
        response.set_cookie(
            COOKIE,
            session,
            max_age=int(tokens.SESSION_LIFETIME.total_seconds()),
            secure="https" in (request.url.scheme, request.headers.get("x-forwarded-proto")),
            httponly=True,
            samesite="strict",
        )
        return Identity.of(caller)

    @router.get("/session")
    async def who_is_calling(caller: AuthenticatedCaller) -> Identity:
        """Return the caller's name, role and sites."""
        return Identity.of(caller)

    @router.delete("/session", status_code=204, openapi_extra={"security": []})
    def sign_out(request: Request, response: Response) -> None:
        """End the cookie's session, if it has one."""
        authenticator = auth.authenticator_of(request)
        if session := request.cookies.get(COOKIE):
            with authenticator.engine.begin() as connection:
                tokens.end_session(connection, session)
            authenticator.forget(Credential(session, is_session=True))
        response.delete_cookie(COOKIE, httponly=True, samesite="strict")

    return router


def _open_session(request: Request, token: str) -> tuple[Caller, str]:
    """Check a token, and return its caller and the secret of a new session."""
    authenticator = auth.authenticator_of(request)
    caller = authenticator.look_up(request, Credential(token))
    authenticator.count_request(caller)
    with authenticator.engine.begin() as connection:
        session = tokens.open_session(connection, token)
        if session is None:
            raise auth.unauthorised()
    return caller, session
