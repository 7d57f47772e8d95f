"""The data behind the console's Slotting screen: the latest proposal and its heat maps."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Response

from pickwave.connectors.files.export import moves_csv
from pickwave.connectors.http.backend import Backend
from pickwave.db.slotting import inputs, proposals, runs
from pickwave.db.slotting.proposals import StoredProposal
from pickwave.planner.slotting.items import item_of
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.web.cache import QueryCache
from pickwave.web.console import ViewableSite
from pickwave.web.drawing import DrawnPoint
from pickwave.web.floors import check_pickable_bins
from pickwave.web.responses import json_response

# The screen gives the realised savings of this many of the latest proposals.
_RECENT_PROPOSALS = 10
# A heat map needs all the stock and the latest orders, which are slow to read and slow to change.
_HEAT_MAP_MAX_AGE_S = 600


def routes(backend: Backend, cache: QueryCache) -> APIRouter:
    """Return the routes that the Slotting screen fetches."""
    router = APIRouter()

    @router.get("/slotting")
    def slotting(site: ViewableSite) -> Response:
        """Return the latest proposal, the latest run, and what recent proposals really saved."""
        with backend.engine.connect() as connection:
            recent = proposals.read(connection, site, _RECENT_PROPOSALS)
            run = runs.latest(connection, site)
        realised = [stored.realised for stored in recent if stored.realised]
        return json_response(
            {"latest": recent[0] if recent else None, "run": run, "realised": realised}
        )

    @router.get("/slotting/map")
    def heat_maps(site: ViewableSite) -> Response:
        """Return the heat maps of the latest proposal."""
        latest = _latest_proposal(backend, site)
        key = "heat", site, latest.proposal.proposal_id
        read = partial(_heat_maps, backend, site, latest)
        return json_response(cache.get(key, _HEAT_MAP_MAX_AGE_S, read))

    @router.get("/slotting/moves.csv")
    def export(site: ViewableSite) -> Response:
        """Return the latest proposal's moves as a file to download."""
        latest = _latest_proposal(backend, site)
        disposition = f'attachment; filename="moves-{latest.proposal.proposal_id}.csv"'
        return Response(
            moves_csv(latest.proposal, latest.states),
            headers={"Content-Disposition": disposition},
            media_type="text/csv",
        )

    return router


def _latest_proposal(backend: Backend, site: str) -> StoredProposal:
    with backend.engine.connect() as connection:
        latest = proposals.read(connection, site)
    if not latest:
        raise HTTPException(404, f"Site {site} has no proposal")
    return latest[0]


def _heat_maps(backend: Backend, site: str, latest: StoredProposal) -> dict[str, Any]:
    """Count the latest orders' picks at each stop: with none of the moves made, and with all."""
    current = inputs.read(
        backend.engine, site, SlottingOptions(), backend.clock(), for_put_away=True
    )
    point_of = check_pickable_bins(current.layout, dict(current.bins)).at if current.layout else {}
    picks_of_sku = Counter(sku for _, order in current.orders for sku, _ in order.lines)
    bins_of_sku = defaultdict(set)
    reserve_bins = {name for name, bin_ in current.bins.items() if bin_.reserve}
    for holding in current.stock:
        if holding.quantity > 0 and holding.bin not in reserve_bins:
            bins_of_sku[holding.sku].add(holding.bin)

    def heat_map(moved_to: Mapping[tuple[str, str], str]) -> list[tuple[float, float, float]]:
        """Return x, y and picks for each stop. A SKU's picks are shared evenly among its bins."""
        picks_at: dict[DrawnPoint, float] = defaultdict(float)
        for sku, bins in bins_of_sku.items():
            for current_bin in bins:
                bin_ = moved_to.get((sku, current_bin), current_bin)
                if bin_ in point_of:
                    picks_at[point_of[bin_]] += picks_of_sku[sku] / len(bins)
        return [(x, y, round(picks, 1)) for (x, y), picks in picks_at.items() if picks]

    moves = [move for group in latest.proposal.groups for move in group.moves]
    items = [(item_of(move.sku, move.owner), move) for move in moves]
    bins_in_moves = [bin_ for move in moves for bin_ in (move.from_bin, move.to_bin)]
    return {
        # Some moves may have been made already, so "before" undoes them and "after" does the rest.
        "before": heat_map({(item, move.to_bin): move.from_bin for item, move in items}),
        "after": heat_map({(item, move.from_bin): move.to_bin for item, move in items}),
        "at": {bin_: point_of[bin_] for bin_ in bins_in_moves if bin_ in point_of},
    }
