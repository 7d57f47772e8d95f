"""`pickwave zones` and `pickwave train-zones`: size the A, B and C zones of a site."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from pickwave import api
from pickwave.cli.common.inputs import name_in_errors, without_none
from pickwave.cli.common.outputs import check_outputs, write_file
from pickwave.cli.common.solver_loading import load_solvers
from pickwave.cli.common.tables import (
    PLACEMENT_SEED,
    SiteTables,
    input_files,
    read_asking,
    show,
    with_floor,
)
from pickwave.cli.common.terminal import progress_bars, step
from pickwave.connectors.files.export import as_csv
from pickwave.connectors.files.master_data import read_floor
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.reading import read_tables
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.floor import AisleLayout, AnyLayout
from pickwave.simulation import from_files, from_log
from pickwave.solvers import warm_up
from pickwave.solvers.zones.demand import fit, share_of_picks
from pickwave.solvers.zones.training import beyond_training
from pickwave.web.drawing import draw_floor
from pickwave.web.render import render


class ZoneInputs(NamedTuple):
    """The files and figures that describe the site. Any of them may be left out."""

    orders: Sequence[Path]
    predictors: Path | None
    picks: float | None
    skew: float | None
    cart_orders: int | None


class ZoneOutput(NamedTuple):
    """Where the drawing and the bins' classes are written, and whether JSON is printed."""

    drawing: Path
    csv: Path | None
    as_json: bool


def recommend(
    inputs: ZoneInputs, file_options: FileOptions, options: Mapping[str, Any], output: ZoneOutput
) -> None:
    """Size the zones, print and draw them, and write each bin's class.

    Each of the `options` that is not None is passed on to `api.size_zones`.
    """
    csv = output.csv or Path("zones.csv")
    paths = *input_files(inputs.orders, file_options), inputs.predictors
    check_outputs({"--out": output.drawing, "--csv": csv}, paths)

    tables = read_asking(partial(_read_tables, inputs.orders), file_options)
    show(tables.notes, tables.doubts)
    layout, bins = _find_floor(tables, file_options.floor)
    orders = from_log.orders_of(tables.reading.lines).values()
    demand = _find_demand(inputs, [[line.sku for line in lines] for lines in orders])
    if output.csv and not bins:
        raise PickwaveError("--csv needs bins: give --locations, or a floor file that lists them.")
    options = without_none(options)
    predictors = _read_predictors(inputs.predictors) if inputs.predictors else None
    if not predictors and "predictor" in options:
        print(
            "--predictor needs --predictors, a file from train-zones. The sizes are searched for."
        )

    load_solvers(warm_up.ZONES)
    with step("Simulating routes"):
        zones = api.size_zones(layout, demand, bins, predictors=predictors, **options)

    drawing = render("zones.svg", plan=draw_floor(layout), zones=zones)
    write_file(output.drawing, drawing.strip().encode())
    print(*_describe(zones, demand, options["policy"]), sep="\n")
    print(f"They are drawn in {output.drawing}.")
    if predictors:
        _warn_if_beyond_training(layout, demand)
    if bins:
        write_file(csv, as_csv([("bin", "abc_class"), *zones.classes.items()]))
        print(f"Each bin's class is in {csv}, which `pickwave import --locations` reads.")
    if output.as_json:
        figures = {name: value for name, value in asdict(zones).items() if name != "classes"}
        figures["stretches"] = [stretch._asdict() for stretch in zones.stretches]
        print(json.dumps(dict(demand) | figures))


def train(out: Path, warehouses: int, iterations: int, seed: int, as_json: bool) -> None:
    """Train the predictors of zone sizes, write them to `out`, and print their scores."""
    check_outputs({"train-zones": out})
    load_solvers(warm_up.ZONES)
    with progress_bars() as progress:
        trained = api.train_zone_predictors(
            warehouses, iterations=iterations, seed=seed, progress=partial(progress, "Training")
        )
    write_file(out, trained.predictors.to_bytes())
    print(f"On {trained.held_out} held-out warehouses, routes are longer than with a search by:")
    for name, excess in trained.excess_percent.items():
        print(f"  {excess:5.2f}%  {name}")
    print(f"Use them with `pickwave zones --predictors {out}`.")
    if as_json:
        print(json.dumps({"held_out": trained.held_out, "excess_percent": trained.excess_percent}))


def _read_tables(paths: Sequence[Path], options: FileOptions) -> SiteTables:
    """Read the tables. Without locations or a floor file, the orders' bins make the floor."""
    reading = read_tables(paths, options)
    if reading.locations or options.floor or not reading.lines:
        return with_floor(reading, options)
    placed = from_files.place(reading, PLACEMENT_SEED, options)
    plan = None if placed.plan.is_made_up else placed.plan
    return SiteTables(reading, plan, placed.notes if plan else list(reading.notes()), placed.doubts)


def _find_floor(tables: SiteTables, floor_file: Path | None) -> tuple[AnyLayout, list[api.Bin]]:
    """Return the layout, and the bins that can be picked from."""
    if tables.plan:
        fields = tables.bin_fields()
        bins = tables.plan.bins.values()
        return tables.plan.layout, [b for b in bins if fields.get(b.bin, {}).get("pickable", True)]
    if floor_file:
        floor = read_floor(floor_file)
        return floor.layout, floor.bins
    raise PickwaveError("Give --floor or --locations, or orders that name their bins.")


def _find_demand(inputs: ZoneInputs, orders: Sequence[Sequence[str]]) -> api.Demand:
    """Return the demand of `--picks` and `--skew`. One that is not given is fitted to `orders`."""
    figures = without_none({"picks_per_route": inputs.picks, "skew": inputs.skew})
    if inputs.picks is None or inputs.skew is None:
        if not orders:
            raise PickwaveError("Give past orders, or both --picks and --skew.")
        fitted = fit(orders, inputs.cart_orders or 1, 0)
        figures = dict(fitted) | figures
    try:
        return api.Demand.model_validate(figures)
    except ValidationError as invalid:
        raise PickwaveError(describe_errors(invalid.errors(), "the demand")) from None


def _read_predictors(path: Path) -> api.ZonePredictors:
    with name_in_errors(path):
        try:
            return api.ZonePredictors.from_bytes(path.read_bytes())
        except OSError as error:
            raise PickwaveError(error.strerror) from None


def _warn_if_beyond_training(layout: AnyLayout, demand: api.Demand) -> None:
    """Say so if the site lies outside the range of those that the predictors were trained on."""
    assert isinstance(layout, AisleLayout)  # `size_zones` refuses any other
    unseen = beyond_training(layout, demand)
    if unseen:
        print(
            f"The predictors never saw {', '.join(unseen)}. Without --predictors, a search is made."
        )


def _describe(zones: api.Zones, demand: api.Demand, policy: str) -> Iterator[str]:
    top_fifth_share = share_of_picks(1 / 5, demand.skew)
    yield (
        f"Routes have {demand.picks_per_route:g} picks and follow the rule {policy}. A fifth of "
        f"the SKUs has {top_fifth_share:.0%} of the picks (skew {demand.skew:g})."
    )
    sizes = ", ".join(
        f"{name} {size:.1f}%" for name, size in zip("ABC", zones.percents, strict=True)
    )
    whole = ", of whole subaisles" if zones.whole_subaisles else ""
    yield f"Zones: {sizes}, in the shape {zones.shape}{whole}."
    yield (
        f"A route is then {zones.route_m:,.1f} m, against {zones.fixed_route_m:,.1f} m with "
        f"18/35/47 in that shape, and {zones.random_route_m:,.1f} m without zones."
    )
