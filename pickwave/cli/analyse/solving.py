"""`pickwave batch` and `pickwave route`."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pickwave.api.requests import BatchRequest, PlanAnswer, RouteRequest, TourAnswer, parse
from pickwave.cli.common.terminal import step
from pickwave.connectors.files.text import read_text
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import plain
from pickwave.solvers.warm_up import warm_up


def solve(command: str, file: Path, options: dict[str, Any], as_json: bool) -> None:
    """`options` that are not None replace the file's."""
    text = read_text(file, "JSON")
    try:
        request = parse(BatchRequest, text) if command == "batch" else parse(RouteRequest, text)
        request = request.with_options({k: v for k, v in options.items() if v is not None})
        with step("Loading the solver (the first run compiles it)"):
            warm_up()
        answer = request.solve(time.perf_counter())
    except PickwaveError as error:
        raise PickwaveError(f"{file}: {error}") from None
    if as_json:
        print(answer.model_dump_json(ensure_ascii=True))
    else:
        print(*(_plan(answer) if isinstance(answer, PlanAnswer) else _tour(answer)), sep="\n")


def _plan(plan: PlanAnswer) -> Iterator[str]:
    for number, tour in enumerate(plan.tours, 1):
        yield f"Tour {number}: {tour.cart}, orders {', '.join(tour.order_ids)}"
        yield from _tour(tour)
    yield f"Tours: {len(plan.tours)}. In all: {plan.distance_m:,.1f} m."


def _tour(tour: TourAnswer) -> Iterator[str]:
    width = max((len(pick.bin) for pick in tour.picks), default=0)
    for pick in tour.picks:
        what = f" of {pick.sku}" if pick.sku else ""
        whose = f" for {pick.order_id}" if pick.order_id else ""
        yield f"  {pick.bin:{width}}  {plain(pick.quantity)}{what}{whose}"
    yield f"  {tour.distance_m:,.1f} m"
