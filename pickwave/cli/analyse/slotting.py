"""`pickwave slot`, `pickwave moves` and `pickwave put-away`.

Several functions take `overrides`: slotting settings from the command line, which replace those
of the settings file unless they are None.
"""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import sqlalchemy as sa
from pydantic import ValidationError

from pickwave.cli.analyse.proposal_view import ProposalOutput, show_proposal, show_realised
from pickwave.cli.common.database import existing_database
from pickwave.cli.common.inputs import without_none
from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.solver_loading import load_solvers
from pickwave.cli.common.tables import PLACEMENT_SEED, input_files, read_placed, show
from pickwave.cli.common.terminal import json_text, progress_bars
from pickwave.connectors.files.options import FileOptions
from pickwave.db.core import revisions
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.slotting import proposals, runs
from pickwave.domain.envelope import RawRecord, wrap
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.incoming import CartDefined
from pickwave.domain.slotting import ProposalDecided
from pickwave.domain.values import utc_now
from pickwave.planner.slotting import nightly
from pickwave.planner.slotting.inputs import SlottingInput
from pickwave.planner.slotting.items import item_of
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.schedules import slotting
from pickwave.service import settings
from pickwave.simulation import from_log
from pickwave.simulation.replaying.slotting import STOCK_ASSUMPTION, slotting_input_of
from pickwave.solvers import warm_up
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl

# `pickwave moves` gives the realised savings of this many proposals: a month of nightly runs.
_RECENT_PROPOSALS = 30
# How far ahead of the clock the inbox lets an event be. Ours is timed now, so any margin will do.
_FUTURE_S = 60
# The decimal places that a quantity may have.
_QUANTITY_PLACES = 6


def slot_site(
    config_path: Path | None, site: str | None, overrides: Mapping[str, Any], output: ProposalOutput
) -> None:
    """Run slotting for a site in the database. Store the proposal, and print it."""
    check_outputs({"--csv": output.csv})
    config = settings.load(config_path)
    with existing_database(config.database) as engine:
        site = _resolve_site(engine, site)
        options = _with_overrides(config.slotting_of(site), overrides)
        load_solvers(warm_up.slotting(options.method))
        with progress_bars() as progress:
            show_progress = partial(progress, "Slotting")
            show_progress(0)
            result = slotting.compute(
                engine, site, config.planner_of(site), options, utc_now(), show_progress
            )
        with engine.begin() as connection:
            proposals.store(connection, result, options, utc_now())
            (stored,) = proposals.read(connection, site)
    show_proposal(stored.proposal, stored.states, output)


def slot_files(
    config_path: Path | None,
    paths: Sequence[Path],
    file_options: FileOptions,
    cart_orders: int | None,
    overrides: Mapping[str, Any],
    output: ProposalOutput,
) -> None:
    """Run slotting on order logs alone, and print the proposal."""
    check_outputs({"--csv": output.csv}, input_files(paths, file_options))
    logged = read_placed(paths, file_options, PLACEMENT_SEED)
    show(logged.notes, logged.doubts)
    if not logged.stock:
        print(STOCK_ASSUMPTION, flush=True)
    scenario = from_log.from_log(logged, cart=cart_for(cart_orders))
    slot_without_database(config_path, slotting_input_of(logged, scenario), overrides, output)


def slot_without_database(
    config_path: Path | None,
    slotting_input: SlottingInput,
    overrides: Mapping[str, Any],
    output: ProposalOutput,
) -> None:
    """Run slotting on a site that was read from files. Print the proposal, and store nothing."""
    config = settings.load(config_path)
    options = _with_overrides(config.slotting, overrides)
    load_solvers(warm_up.slotting(options.method))
    with progress_bars() as progress:
        budget = Budget.of(60 * options.search_minutes)
        control = SearchControl(budget, progress=partial(progress, "Slotting"))
        # The files' times were labelled as UTC, so in UTC each order keeps the date it has there.
        planner_options = config.planner.model_copy(update={"timezone": "UTC"})
        result = nightly.run("files", "S", slotting_input, [], planner_options, options, control)
    show_proposal(result.proposed, {}, output)


def cart_for(cart_orders: int | None) -> CartDefined:
    """Return the default cart, changed to take `--cart-orders` orders if that was given."""
    if cart_orders is None:
        return from_log.CART
    return from_log.CART.model_copy(update={"max_orders": cart_orders})


def review_moves(
    config_path: Path | None,
    site: str | None,
    approved: bool | None,
    groups: Sequence[int],
    output: ProposalOutput,
) -> None:
    """Print a site's latest proposal, and what earlier ones saved.

    Unless `approved` is None, these `groups` of it, or all, are first approved or rejected.
    """
    config = settings.load(config_path)
    with existing_database(config.database) as engine:
        site = _resolve_site(engine, site)
        with engine.connect() as connection:
            recent = proposals.read(connection, site, _RECENT_PROPOSALS)
            run = runs.latest(connection, site)
        if run and run["state"] != "done":
            print(
                f"The run of {run['occurrence']:%F %H:%M} UTC is {run['state']}, at attempt "
                f"{run['attempt']}. {run['error'] or ''}"
            )
        if not recent:
            raise PickwaveError(f"Site {site} has no proposal yet. `pickwave slot` makes one.")
        if approved is not None:
            decision = ProposalDecided(
                site=site,
                proposal_id=recent[0].proposal.proposal_id,
                approved=approved,
                groups=list(groups) or None,
            )
            _send_decision(engine, decision)
            with engine.connect() as connection:
                recent = proposals.read(connection, site, _RECENT_PROPOSALS)

    for stored in reversed(recent):
        if stored.realised:
            show_realised(stored.realised)
    show_proposal(recent[0].proposal, recent[0].states, output)


def put_away(
    config_path: Path | None,
    site: str | None,
    sku: str,
    owner: str | None,
    quantity: float,
    as_json: bool,
) -> None:
    """Print the best empty bin for this quantity of a SKU. The bin is not reserved."""
    config = settings.load(config_path)
    item = item_of(sku, owner)
    arrivals = {item: round(Decimal(quantity), _QUANTITY_PLACES)}
    with existing_database(config.database) as engine:
        site = _resolve_site(engine, site)
        load_solvers(warm_up.slotting())
        result = slotting.find_bins(
            engine, site, config.planner_of(site), config.slotting_of(site), utc_now(), arrivals
        )
    if item not in result.bins:
        raise PickwaveError(f"SKU {sku}: {result.unplaced[item]}")
    if as_json:
        print(json_text({"sku": sku, "bin": result.bins[item]}))
    else:
        print(result.bins[item])


def _send_decision(engine: sa.Engine, decision: ProposalDecided) -> None:
    """Put the decision through the inbox like any other event. Raise if it is rejected."""
    event = wrap(decision, source="pickwave/cli", id=uuid4().hex, time=utc_now())
    record = RawRecord("cli", event.model_dump_json().encode())
    receipt = Inbox(engine, utc_now, _FUTURE_S).accept([(record, event)])
    if receipt.rejected:
        raise PickwaveError(receipt.rejected[0])


def _resolve_site(engine: sa.Engine, site: str | None) -> str:
    """Return the site that `--site` names or, without that option, the only one there is."""
    with engine.connect() as connection:
        sites = revisions.all_sites(connection)
    if not sites:
        raise PickwaveError("No site has sent an event yet.")
    if site is None and len(sites) == 1:
        return sites[0]
    if site is None or site not in sites:
        raise PickwaveError(f"Give --site, one of: {', '.join(sites)}.")
    return site


def _with_overrides(options: SlottingOptions, overrides: Mapping[str, Any]) -> SlottingOptions:
    try:
        return SlottingOptions(**(dict(options) | without_none(overrides)))
    except ValidationError as invalid:
        raise PickwaveError(describe_errors(invalid.errors(), "the options")) from None
