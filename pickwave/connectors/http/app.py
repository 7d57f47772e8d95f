"""Builds the HTTP application with its error answers, and reads the bodies of requests."""

from collections.abc import Collection, Sequence
from importlib.metadata import version
from typing import Any

import sqlalchemy as sa
from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from pickwave.connectors.http.auth import COOKIE, AuthenticatedCaller, Authenticator
from pickwave.connectors.http.same_site import SameSiteOnly
from pickwave.db.core.engine import is_outage
from pickwave.domain.errors import Outage, describe_errors

# A body is held in memory whole. This has room for a batch of many thousands of events.
MAX_BODY_BYTES = 32 << 20


class Refusal(BaseModel):
    """Why a request was not served."""

    detail: str


_REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Refusal, "description": "Refused; `detail` says why."},
    503: {"model": Refusal, "description": "A server that pickwave needs is down. Try again."},
}
_SECURITY_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer"},
    "session": {"type": "apiKey", "in": "cookie", "name": COOKIE},
}


def create_app(
    authenticator: Authenticator, allowed_hosts: Collection[str] | None, *routers: APIRouter
) -> FastAPI:
    """Return an application that serves the routers under `/v1`.

    `allowed_hosts` are the names that the Host header may give, besides loopback's. With None it
    may give any.
    """
    # The interactive docs would load scripts from other hosts, and the document needs a token.
    app = FastAPI(title="pickwave", version=version("pickwave"), openapi_url=None)
    app.state.authenticator = authenticator
    app.add_middleware(SameSiteOnly, allowed_hosts=allowed_hosts)
    for router in routers:
        app.include_router(router, prefix="/v1", responses=_REFUSALS)

    @app.get("/openapi.json", include_in_schema=False)
    def openapi(_: AuthenticatedCaller) -> dict[str, Any]:
        document = app.openapi()
        components = document.get("components", {}) | {"securitySchemes": _SECURITY_SCHEMES}
        security: list[dict[str, Any]] = [{scheme: []} for scheme in _SECURITY_SCHEMES]
        return document | {"components": components, "security": security}

    @app.exception_handler(RequestValidationError)
    def on_invalid_request(_: Request, error: RequestValidationError) -> Response:
        # FastAPI's own answer repeats the input, and fails on some.
        return JSONResponse({"detail": describe_errors(error.errors(), "the request", skip=1)}, 422)

    @app.exception_handler(Outage)
    @app.exception_handler(sa.exc.SQLAlchemyError)
    def on_outage(_: Request, error: Exception) -> Response:
        if isinstance(error, Outage):
            server = error.server
        elif is_outage(error):
            server = "Postgres"
        else:
            raise error
        detail = f"Waiting for {server}. Try again: repeating an event is harmless."
        return JSONResponse({"detail": detail}, 503, {"Retry-After": "1"})

    return app


async def read_body(
    request: Request, media_types: Sequence[str], max_bytes: int | None = None
) -> tuple[str, bytes]:
    """Return a request's media type and body. Refuse another media type, or a body too large.

    Insisting on the media type also keeps the forms of other web sites from posting here.
    """
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in media_types:
        raise HTTPException(415, f"Content-Type must be {' or '.join(media_types)}")
    max_bytes = max_bytes or MAX_BODY_BYTES
    too_large = HTTPException(413, f"A request holds {max_bytes} bytes at most")
    if int(request.headers.get("content-length", 0)) > max_bytes:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > max_bytes:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut short") from None
    return media_type, bytes(body)
