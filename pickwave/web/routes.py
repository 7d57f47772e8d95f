"""Gather the routes of the console and the handheld.

The pages are static files that hold no data, so they need no token. They fetch their data from
the routes under /ui, which do need one. Those routes are internal, and may change at any time.
"""

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from pickwave.connectors.http.auth import AuthenticatedCaller
from pickwave.connectors.http.backend import Backend
from pickwave.db.queries import status
from pickwave.web import console, floors, handheld, moves, scanning, sending
from pickwave.web.cache import QueryCache
from pickwave.web.replay_page.routes import console_routes as replay_routes
from pickwave.web.responses import json_response
from pickwave.web.static_files import static


def routes(backend: Backend) -> APIRouter:
    """Return every route of the pages, to be added to the service's HTTP application."""
    router = APIRouter(include_in_schema=False)
    router.add_api_route("/static/{name}", static)
    router.include_router(replay_routes())

    @router.get("/")
    def home() -> Response:
        return RedirectResponse("console")

    @router.get("/console")
    def console_page() -> Response:
        return static("console.html")

    @router.get("/handheld")
    def handheld_page() -> Response:
        return static("handheld.html")

    @router.get("/ui/me")
    def me(caller: AuthenticatedCaller) -> Response:
        """Return the caller's name and role, and the sites that they may see."""
        with backend.engine.connect() as connection:
            sites = [site for site in status.sites(connection) if caller.sees(site)]
        return json_response({"name": caller.name, "role": caller.role, "sites": sites})

    cache = QueryCache()
    for data_routes in (
        console.routes(backend, cache),
        floors.routes(backend, cache),
        moves.routes(backend, cache),
        handheld.routes(backend, cache),
        scanning.routes(backend),
        sending.routes(backend),
    ):
        router.include_router(data_routes, prefix="/ui")
    return router
