"""The HTTP application: its error answers, and reading a request's body."""

from collections.abc import Collection, Sequence
from importlib.metadata import version
from typing import Any

import sqlalchemy as sa
from fastapi import APIRouter, FastAPI, HTTPException, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.requests import ClientDisconnect

from pickwave.connectors.http.auth import COOKIE, Authenticator, Calling
from pickwave.connectors.http.same_site import SameSiteOnly
from pickwave.db.core.engine import is_outage
from pickwave.domain.errors import Outage, explain

MAX_BODY_BYTES = 32 << 20


class Refusal(BaseModel):
    detail: str


_REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Refusal, "description": "Refused; `detail` says why."},
    503: {"model": Refusal, "description": "A server that pickwave needs is down. Try again."},
}
_SCHEMES = {
    "token": {"type": "http", "scheme": "bearer"},
    "session": {"type": "apiKey", "in": "cookie", "name": COOKIE},
}


def create_app(
    authenticator: Authenticator, names: Collection[str] | None, *routers: APIRouter
) -> FastAPI:
    """`names` are those that the Host header may give, besides loopback's. None is any."""
    # The interactive docs would load scripts from other hosts, and the document needs a token.
    app = FastAPI(title="pickwave", version=version("pickwave"), openapi_url=None)
    app.state.authenticator = authenticator
    app.add_middleware(SameSiteOnly, names=names)
    for router in routers:
        app.include_router(router, prefix="/v1", responses=_REFUSALS)

    @app.get("/openapi.json", include_in_schema=False)
    def openapi(_: Calling) -> dict[str, Any]:
        document = app.openapi()
        components = document.get("components", {}) | {"securitySchemes": _SCHEMES}
        return document | {"components": components, "security": [{x: []} for x in _SCHEMES]}

    @app.exception_handler(RequestValidationError)
    def invalid(_: Request, error: RequestValidationError) -> Response:
        # FastAPI's own answer repeats the input, and fails on some.
        return JSONResponse({"detail": explain(error.errors(), "the request", skip=1)}, 422)

    @app.exception_handler(Outage)
    @app.exception_handler(sa.exc.SQLAlchemyError)
    def unavailable(_: Request, error: Exception) -> Response:
        if not isinstance(error, Outage) and not is_outage(error):
            raise error
        server = error.server if isinstance(error, Outage) else "Postgres"
        detail = f"Waiting for {server}. Try again: repeating an event is harmless."
        return JSONResponse({"detail": detail}, 503, {"Retry-After": "1"})

    return app


async def read_body(
    request: Request, media_types: Sequence[str], most_bytes: int | None = None
) -> tuple[str, bytes]:
    """Insisting on the media type also keeps other sites' forms from posting here."""
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in media_types:
        raise HTTPException(415, f"Content-Type must be {' or '.join(media_types)}")
    most_bytes = most_bytes or MAX_BODY_BYTES
    too_large = HTTPException(413, f"A request holds {most_bytes} bytes at most")
    if int(request.headers.get("content-length", 0)) > most_bytes:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > most_bytes:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The request was cut short") from None
    return media_type, bytes(body)
