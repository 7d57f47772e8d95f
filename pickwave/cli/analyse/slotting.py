"""`pickwave slot`, `pickwave moves` and `pickwave put-away`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import sqlalchemy as sa
from pydantic import ValidationError

from pickwave.cli.common.database import existing
from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.tables import Source, expanded
from pickwave.cli.common.terminal import json_text, progress_bars, step, write
from pickwave.connectors.files.export import moves_csv
from pickwave.db.core import revisions
from pickwave.db.ingest.inbox import Inbox
from pickwave.db.slotting import proposals, runs
from pickwave.domain.envelope import RawRecord, wrap
from pickwave.domain.errors import PickwaveError, explain
from pickwave.domain.slotting import ProposalDecided, SlottingProposed
from pickwave.domain.values import plain, utc_now
from pickwave.planner.slotting import nightly
from pickwave.planner.slotting.inputs import SlottingInput
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.schedules import slotting
from pickwave.service import settings
from pickwave.simulation import from_log
from pickwave.simulation.replay import slotting_input_of
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from pickwave.solvers.warm_up import warm_up_slotting

_GROUPS_SHOWN, _MOVES_SHOWN = 10, 6


class Output(NamedTuple):
    csv: Path | None
    as_json: bool


def slot_site(
    config: Path | None, site: str | None, changed: Mapping[str, Any], output: Output
) -> None:
    check_outputs({"--csv": output.csv})
    chosen = settings.load(config)
    with existing(chosen.database) as engine:
        site = _the_site(engine, site)
        options = _options(chosen.slotting_of(site), changed)
        with progress_bars() as progress:
            progress("Slotting", 0)
            given = site, chosen.planner_of(site), options, utc_now()
            result = slotting.compute(engine, *given, lambda done: progress("Slotting", done))
        with engine.begin() as connection:
            proposals.store(connection, result, options, utc_now())
            (standing,) = proposals.read(connection, site)
    _show(standing.proposal, standing.states, output, is_stored=True)


def slot_files(
    config: Path | None,
    paths: Sequence[Path],
    source: Source,
    cart_orders: int,
    changed: Mapping[str, Any],
    output: Output,
) -> None:
    check_outputs({"--csv": output.csv}, [*expanded(paths), source.floor])
    logged = from_log.place(source.logs(paths), 1, source.hints())
    print(*logged.notes, sep="\n", flush=True)
    cart = from_log.CART.model_copy(update={"max_orders": cart_orders})
    slot_survey(
        config, slotting_input_of(logged, from_log.from_log(logged, cart=cart)), changed, output
    )


def slot_survey(
    config: Path | None, survey: SlottingInput, changed: Mapping[str, Any], output: Output
) -> None:
    chosen = settings.load(config)
    options = _options(chosen.slotting, changed)
    with step("Loading the solvers (the first run compiles them)"):
        warm_up_slotting(options.method)
    with progress_bars() as progress:
        effort = SearchControl(
            Budget.of(60 * options.search_minutes), progress=lambda done: progress("Slotting", done)
        )
        planning = chosen.planner.model_copy(update={"timezone": "UTC"})
        result = nightly.run("files", "S", survey, [], planning, options, effort)
    _show(result.proposed, {}, output)


def moves(
    config: Path | None,
    site: str | None,
    approved: bool | None,
    groups: Sequence[int],
    output: Output,
) -> None:
    chosen = settings.load(config)
    with existing(chosen.database) as engine:
        site = _the_site(engine, site)
        with engine.connect() as connection:
            found, run = proposals.read(connection, site, 30), runs.latest(connection, site)
        if run and run["state"] != "done":
            print(
                f"The run of {run['occurrence']:%F %H:%M} UTC is {run['state']}, at attempt "
                f"{run['attempt']}. {run['error'] or ''}"
            )
        if not found:
            raise PickwaveError(f"Site {site} has no proposal yet. `pickwave slot` makes one.")
        if approved is not None:
            name = found[0].proposal.proposal_id
            decision = ProposalDecided(
                site=site, proposal_id=name, approved=approved, groups=list(groups) or None
            )
            event = wrap(decision, source="pickwave/cli", id=uuid4().hex, time=utc_now())
            original = RawRecord("cli", event.model_dump_json().encode())
            for reason in Inbox(engine, utc_now, 60).accept([(original, event)]).rejected.values():
                raise PickwaveError(reason)
            with engine.connect() as connection:
                found = proposals.read(connection, site, 30)
    for made in filter(None, (standing.realised for standing in reversed(found))):
        print(
            f"Proposal {made.proposal_id}: its {made.moves} moves were to save "
            f"{made.promised_m_per_day:,.0f} m "
            f"a day, and saved {made.realised_m_per_day:,.0f} m over {made.days} days."
        )
    _show(found[0].proposal, found[0].states, output, is_stored=True)


def put_away(
    config: Path | None, site: str | None, sku: str, quantity: float, as_json: bool
) -> None:
    chosen = settings.load(config)
    with existing(chosen.database) as engine:
        site = _the_site(engine, site)
        given = site, chosen.planner_of(site), chosen.slotting_of(site), utc_now()
        found = slotting.find_bins(engine, *given, {sku: round(Decimal(quantity), 6)})
    if sku not in found.bins:
        raise PickwaveError(f"SKU {sku}: {found.unplaced[sku]}")
    answer = json_text({"sku": sku, "bin": found.bins[sku]})
    print(answer if as_json else found.bins[sku])


def _the_site(engine: sa.Engine, site: str | None) -> str:
    with engine.connect() as connection:
        sites = revisions.all_sites(connection)
    if site in sites or (site is None and len(sites) == 1):
        return site or sites[0]
    raise PickwaveError(
        f"Give --site, one of: {', '.join(sites)}." if sites else "No site has sent an event yet."
    )


def _options(options: SlottingOptions, changed: Mapping[str, Any]) -> SlottingOptions:
    try:
        return SlottingOptions(
            **dict(options) | {k: v for k, v in changed.items() if v is not None}
        )
    except ValidationError as invalid:
        raise PickwaveError(explain(invalid.errors(), "the options")) from None


def _show(
    proposal: SlottingProposed,
    states: Mapping[str, str],
    output: Output,
    *,
    is_stored: bool = False,
) -> None:
    print(*_described(proposal, states), sep="\n")
    if output.csv:
        write(output.csv, moves_csv(proposal, states))
        print(f"All moves are in {output.csv}, in the order of the mover's path.")
    if is_stored and "proposed" in states.values():
        print("Approve them in the console, or with `pickwave moves --approve [--group N]`.")
    if output.as_json:
        answer = dict(proposal) | {"groups": proposal.groups, "states": states}
        print(json_text(answer))


def _described(proposal: SlottingProposed, states: Mapping[str, str]) -> Iterator[str]:
    yield proposal.reason
    for group in proposal.groups[:_GROUPS_SHOWN]:
        counts = Counter(states[move.move_id] for move in group.moves if states)
        yield (
            f"Group {group.group}: saves {group.saving_m_per_day:,.0f} m a day, takes "
            f"{group.minutes:,.0f} min, pays back in {group.payback_days:g} days"
            + "".join(f"; {count} {state}" for state, count in counts.items())
        )
        for move in group.moves[:_MOVES_SHOWN]:
            yield f"  {plain(move.quantity)} of {move.sku}: {move.from_bin} -> {move.to_bin}"
        yield from [f"  and {len(group.moves) - _MOVES_SHOWN} more"] * (
            len(group.moves) > _MOVES_SHOWN
        )
    if (more := len(proposal.groups) - _GROUPS_SHOWN) > 0:
        yield f"And {more} more groups; --csv writes them all."
