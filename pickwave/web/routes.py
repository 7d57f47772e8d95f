"""All of the pages' routes. The pages hold no data; they fetch it from /ui, which is internal."""

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import FileResponse, RedirectResponse

from pickwave.connectors.http.auth import Calling
from pickwave.connectors.http.backend import Backend
from pickwave.db.core import revisions
from pickwave.web import console, handheld, moves, sending
from pickwave.web.floors import Floors
from pickwave.web.render import PAGE_HEADERS, STATIC
from pickwave.web.sharing import Shared, answer

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def routes(backend: Backend) -> APIRouter:
    router, shared = APIRouter(include_in_schema=False), Shared()
    files, floors = {path.name: path for path in STATIC.iterdir()}, Floors(backend, shared)

    @router.get("/static/{name}")
    def static(name: str) -> Response:
        if name not in files:
            raise HTTPException(404, "There is no such file")
        headers = PAGE_HEADERS | {"Service-Worker-Allowed": "/handheld"}
        return FileResponse(files[name], headers=headers, media_type=_TYPES[files[name].suffix])

    router.get("/")(lambda: RedirectResponse("console"))
    router.get("/console")(lambda: static("console.html"))
    router.get("/handheld")(lambda: static("handheld.html"))

    @router.get("/ui/me")
    def me(caller: Calling) -> Response:
        with backend.engine.connect() as connection:
            sites = list(filter(caller.sees, revisions.all_sites(connection)))
        return answer({"name": caller.name, "role": caller.role, "sites": sites})

    for part in (
        console.routes(backend, shared),
        floors.routes(),
        moves.routes(backend, shared, floors),
        handheld.routes(backend, shared),
        sending.routes(backend),
    ):
        router.include_router(part, prefix="/ui")
    return router
