"""Signing in, for browsers: a token is exchanged for a cookie that scripts cannot read."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, Field, ValidationError

from pickwave.connectors.http import auth
from pickwave.connectors.http.app import read_body
from pickwave.connectors.http.auth import COOKIE, Caller, Calling, Credential, Role
from pickwave.db.core import tokens

_JSON = "application/json"
_MOST_BYTES = 4096


class SignIn(BaseModel):
    token: Annotated[str, Field(max_length=200)]


class Identity(BaseModel):
    name: str
    role: Role | None
    """Null while no token is needed."""
    sites: list[str] | None
    """Null is all of them."""

    @classmethod
    def of(cls, caller: Caller) -> "Identity":
        sites = None if caller.sites is None else sorted(caller.sites)
        return cls(name=caller.name, role=caller.role, sites=sites)


def routes() -> APIRouter:
    router = APIRouter()
    body = {"required": True, "content": {_JSON: {"schema": SignIn.model_json_schema()}}}

    @router.post("/session", openapi_extra={"requestBody": body, "security": []})
    async def sign_in(request: Request, response: Response) -> Identity:
        """Exchange a token for a session cookie."""
        _, content = await read_body(request, [_JSON], _MOST_BYTES)
        try:
            token = SignIn.model_validate_json(content).token.strip()
        except ValidationError:
            # FastAPI's own refusal would repeat the secret.
            raise HTTPException(422, 'The body should be {"token": "..."}') from None
        if not auth.authenticator_of(request).needs_token:
            return Identity.of(auth.ANYONE)
        caller, session = await run_in_threadpool(_open, request, token)
        response.set_cookie(
            COOKIE,
            session,
            max_age=int(tokens.SESSION.total_seconds()),
            secure="https" in (request.url.scheme, request.headers.get("x-forwarded-proto")),
            httponly=True,
            samesite="strict",
        )
        return Identity.of(caller)

    @router.get("/session")
    async def who_is_calling(caller: Calling) -> Identity:
        """The caller's name, role and sites."""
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


def _open(request: Request, token: str) -> tuple[Caller, str]:
    authenticator = auth.authenticator_of(request)
    caller = authenticator.look_up(request, Credential(token))
    authenticator.count(caller)
    with authenticator.engine.begin() as connection:
        if (session := tokens.open_session(connection, token)) is None:
            raise auth.unknown()
    return caller, session
