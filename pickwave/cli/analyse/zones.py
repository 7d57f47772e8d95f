"""`pickwave zones` and `pickwave train-zones`."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from pickwave import api
from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.tables import Source, expanded, floor_of, lines_of, order_logs
from pickwave.cli.common.terminal import progress_bars, step, write
from pickwave.connectors.files.export import as_csv
from pickwave.domain.errors import PickwaveError, explain
from pickwave.domain.floor import AisleLayout, AnyLayout
from pickwave.simulation import from_log
from pickwave.solvers.zones.demand import fit, share_of_picks
from pickwave.solvers.zones.training import beyond_training
from pickwave.web.plan import plan_of
from pickwave.web.render import render


class Given(NamedTuple):
    orders: Sequence[Path]
    locations: Path | None
    predictors: Path | None
    picks: float | None
    skew: float | None
    cart_orders: int | None


class Output(NamedTuple):
    drawing: Path
    csv: Path | None
    as_json: bool


def recommend(given: Given, source: Source, options: Mapping[str, Any], output: Output) -> None:
    """`options` that are not None go to `size_zones`."""
    csv = output.csv or Path("zones.csv")
    inputs = *expanded(given.orders), given.locations, given.predictors, source.floor
    check_outputs({"--out": output.drawing, "--csv": csv}, inputs)
    layout, bins, demand = _site(given, source)
    if output.csv and not bins:
        raise PickwaveError("--csv needs bins: give --locations, or a floor file that lists them.")
    chosen = {name: value for name, value in options.items() if value is not None}
    predictors = _predictors(given.predictors) if given.predictors else None
    if not predictors and "predictor" in chosen:
        print(
            "--predictor needs --predictors, a file from train-zones. The sizes are searched for."
        )
    with step("Simulating routes (the first run compiles the simulator)"):
        zones = api.size_zones(layout, demand, bins, predictors=predictors, **chosen)
    drawing = render("zones.svg", plan=plan_of(layout), zones=zones)
    write(output.drawing, drawing.strip().encode())
    print(
        *_described(zones, demand, options["policy"]),
        f"They are drawn in {output.drawing}.",
        sep="\n",
    )
    if predictors and isinstance(layout, AisleLayout) and (odd := beyond_training(layout, demand)):
        print(f"The predictors never saw {', '.join(odd)}. Without --predictors, a search is made.")
    if bins:
        write(csv, as_csv([("bin", "abc_class"), *zones.classes.items()]))
        print(f"Each bin's class is in {csv}, which `pickwave import --locations` reads.")
    if output.as_json:
        figures = {name: value for name, value in asdict(zones).items() if name != "classes"}
        figures["stretches"] = [stretch._asdict() for stretch in zones.stretches]
        print(json.dumps(dict(demand) | figures))


def train(out: Path, warehouses: int, iterations: int, seed: int, as_json: bool) -> None:
    check_outputs({"train-zones": out})
    with progress_bars() as progress:
        trained = api.train_zone_predictors(
            warehouses, iterations=iterations, seed=seed, progress=lambda d: progress("Training", d)
        )
    write(out, trained.predictors.to_bytes())
    print(f"On {trained.held_out} held-out warehouses, routes are longer than with a search by:")
    print(
        *(f"  {excess:5.2f}%  {name}" for name, excess in trained.excess_percent.items()), sep="\n"
    )
    print(f"Use them with `pickwave zones --predictors {out}`.")
    if as_json:
        print(json.dumps({"held_out": trained.held_out, "excess_percent": trained.excess_percent}))


def _site(given: Given, source: Source) -> tuple[AnyLayout, list[api.Bin], api.Demand]:
    logs = order_logs(given.orders, source) if given.orders else []
    orders = from_log.orders_of(lines_of(logs)).values() if logs else ()
    if given.locations:
        plan, fields = floor_of(given.locations, source)
        layout = plan.layout
        bins = [b for b in plan.bins.values() if fields.get(b.bin, {}).get("pickable", True)]
    elif floor := source.hints().floor:
        layout, bins = floor.layout, floor.bins
    elif logs and not (plan := from_log.place(logs, 1, source.hints()).plan).is_made_up:
        print(plan.note)
        layout, bins = plan.layout, list(plan.bins.values())
    else:
        raise PickwaveError("Give --floor or --locations, or orders that name their bins.")

    figures = {"picks_per_route": given.picks, "skew": given.skew}
    if None in figures.values():
        if not orders:
            raise PickwaveError("Give past orders, or both --picks and --skew.")
        fitted = fit([[x.sku for x in lines] for lines in orders], given.cart_orders or 1, 0)
        figures = {
            name: fitted_value if figures[name] is None else figures[name]
            for name, fitted_value in fitted
        }
    try:
        return layout, bins, api.Demand.model_validate(figures)
    except ValidationError as invalid:
        raise PickwaveError(explain(invalid.errors(), "the demand")) from None


def _predictors(path: Path) -> api.ZonePredictors:
    try:
        return api.ZonePredictors.from_bytes(path.read_bytes())
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None
    except PickwaveError as error:
        raise PickwaveError(f"{path}: {error}") from None


def _described(zones: api.Zones, demand: api.Demand, policy: str) -> Iterator[str]:
    yield (
        f"Routes have {demand.picks_per_route:g} picks and follow the rule {policy}. A fifth of "
        f"the SKUs has {share_of_picks(0.2, demand.skew):.0%} of the picks (skew {demand.skew:g})."
    )
    sizes = ", ".join(
        f"{name} {size:.1f}%" for name, size in zip("ABC", zones.percents, strict=True)
    )
    whole = ", of whole subaisles" * zones.whole_subaisles
    yield f"Zones: {sizes}, in the shape {zones.shape}{whole}."
    yield (
        f"A route is then {zones.route_m:,.1f} m, against {zones.fixed_route_m:,.1f} m with "
        f"18/35/47 in that shape, and {zones.random_route_m:,.1f} m without zones."
    )
