"""`pickwave batch` and `pickwave route`: solve a request from a JSON file."""

import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pickwave.api.requests import BatchRequest, PlanAnswer, RouteRequest, TourAnswer, parse
from pickwave.cli.common.inputs import name_in_errors, without_none
from pickwave.cli.common.solver_loading import load_solvers
from pickwave.connectors.files.text import read_text
from pickwave.domain.values import format_quantity
from pickwave.solvers import warm_up


def solve(
    command: Literal["batch", "route"], file: Path, overrides: Mapping[str, Any], as_json: bool
) -> None:
    """Solve the request in `file`, and print the answer.

    Each of the `overrides` that is not None replaces the file's own value.
    """
    text = read_text(file, "JSON")
    with name_in_errors(file):
        request = parse(BatchRequest, text) if command == "batch" else parse(RouteRequest, text)
        request = request.with_options(without_none(overrides))
        kernels_for = warm_up.batching if command == "batch" else warm_up.routing
        load_solvers(kernels_for(request.method))
        answer = request.solve(time.perf_counter())
    if as_json:
        print(answer.model_dump_json(ensure_ascii=True))
    elif isinstance(answer, PlanAnswer):
        print(*_describe_plan(answer), sep="\n")
    else:
        print(*_describe_tour(answer), sep="\n")


def _describe_plan(plan: PlanAnswer) -> Iterator[str]:
    for number, tour in enumerate(plan.tours, 1):
        yield f"Tour {number}: {tour.cart}, orders {', '.join(tour.order_ids)}"
        if tour.start_at and tour.end_at:
            yield f"  Picker {tour.picker}, {tour.start_at:%H:%M:%S} to {tour.end_at:%H:%M:%S %Z}"
        yield from _describe_tour(tour)
    yield f"Tours: {len(plan.tours)}. In all: {plan.distance_m:,.1f} m."
    if plan.late_order_ids:
        yield f"Late: {', '.join(plan.late_order_ids)}."
    elif any(tour.picker for tour in plan.tours):
        yield "No order is late."


def _describe_tour(tour: TourAnswer) -> Iterator[str]:
    bin_width = max((len(pick.bin) for pick in tour.picks), default=0)
    for pick in tour.picks:
        of_sku = f" of {pick.sku}" if pick.sku else ""
        for_order = f" for {pick.order_id}" if pick.order_id else ""
        yield f"  {pick.bin:{bin_width}}  {format_quantity(pick.quantity)}{of_sku}{for_order}"
    yield f"  {tour.distance_m:,.1f} m"
