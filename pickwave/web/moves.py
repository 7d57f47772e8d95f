"""The latest slotting proposal, with its heat maps."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Response

from pickwave.connectors.files.export import moves_csv
from pickwave.connectors.http.backend import Backend
from pickwave.db.slotting import inputs, proposals, runs
from pickwave.db.slotting.proposals import StoredProposal
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.web.console import Watched
from pickwave.web.floors import Floors
from pickwave.web.plan import Flat
from pickwave.web.sharing import Shared, answer

_EARLIER = 10


def routes(backend: Backend, shared: Shared, floors: Floors) -> APIRouter:
    router = APIRouter()

    @router.get("/slotting")
    def slotting(site: Watched) -> Response:
        with backend.engine.connect() as connection:
            found, run = proposals.read(connection, site, _EARLIER), runs.latest(connection, site)
        realised = [standing.realised for standing in found if standing.realised]
        return answer({"latest": found[0] if found else None, "run": run, "realised": realised})

    @router.get("/slotting/map")
    def heat(site: Watched) -> Response:
        latest = _latest(backend, site)
        key = "heat", site, latest.proposal.proposal_id
        return answer(shared.get(key, 600, partial(_heat, backend, floors, site, latest)))

    @router.get("/slotting/moves.csv")
    def export(site: Watched) -> Response:
        latest = _latest(backend, site)
        name = f'attachment; filename="moves-{latest.proposal.proposal_id}.csv"'
        content = moves_csv(latest.proposal, latest.states)
        return Response(content, headers={"Content-Disposition": name}, media_type="text/csv")

    return router


def _latest(backend: Backend, site: str) -> StoredProposal:
    with backend.engine.connect() as connection:
        for standing in proposals.read(connection, site):
            return standing
    raise HTTPException(404, f"Site {site} has no proposal")


def _heat(backend: Backend, floors: Floors, site: str, latest: StoredProposal) -> dict[str, Any]:
    """The latest orders' picks at each stop: with none of the moves made, and with all."""
    survey = inputs.read(
        backend.engine, site, SlottingOptions(), backend.clock(), for_put_away=True
    )
    at = floors.checked(survey.layout, dict(survey.bins)).at if survey.layout else {}
    picks = Counter(sku for _, order in survey.orders for sku, _ in order.lines)
    moves = [move for group in latest.proposal.groups for move in group.moves]
    homes = defaultdict(set)
    for holding in (holding for holding in survey.stock if holding.quantity > 0):
        homes[holding.sku].add(holding.bin)

    def heat(moved: Mapping[tuple[str, str], str]) -> list[tuple[float, float, float]]:
        total: dict[Flat, float] = defaultdict(float)
        for sku, bins in homes.items():
            for bin_ in filter(at.__contains__, (moved.get((sku, old), old) for old in bins)):
                total[at[bin_]] += picks[sku] / len(bins)
        return [(*place, round(count, 1)) for place, count in total.items() if count]

    return {
        "before": heat({(move.sku, move.to_bin): move.from_bin for move in moves}),
        "after": heat({(move.sku, move.from_bin): move.to_bin for move in moves}),
        "at": {b: at[b] for move in moves for b in (move.from_bin, move.to_bin) if b in at},
    }
