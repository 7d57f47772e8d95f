"""`pickwave pods`: plan one wave for a site where robots carry pods to stations."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from pickwave.api.pod_results import PodWave
from pickwave.api.requests import PodsRequest, parse
from pickwave.cli.common.inputs import name_in_errors, without_none
from pickwave.cli.common.solver_loading import load_solvers
from pickwave.cli.common.terminal import json_text, step
from pickwave.connectors.files.text import read_text
from pickwave.solvers import warm_up
from pickwave.solvers.pods.grid import Location


def plan(file: Path, overrides: Mapping[str, Any], as_json: bool) -> None:
    """Solve the request in `file`, and print the wave.

    Each of the `overrides` that is not None replaces the file's own value.
    """
    text = read_text(file, "JSON")
    with name_in_errors(file):
        request = parse(PodsRequest, text).with_options(without_none(overrides))
        load_solvers(warm_up.PODS)
        with step("Planning"):
            wave = request.solve()
    if as_json:
        print(json_text(_as_document(wave)))
    else:
        print(*_describe(wave), sep="\n")


def _as_document(wave: PodWave) -> dict[str, Any]:
    """Return the wave for `--json`, with each pick and trip as an object and not an array."""
    return vars(wave) | {
        "picks": [pick._asdict() for pick in wave.picks],
        "trips": [trip._asdict() for trip in wave.trips],
        "energy_kj": wave.energy_kj,
    }


def _describe(wave: PodWave) -> Iterator[str]:
    for station, station_picks in groupby(wave.picks, lambda pick: pick.station):
        yield f"Station {station}"
        for order_id, order_picks in groupby(station_picks, lambda pick: pick.order_id):
            sources = ", ".join(f"{pick.sku} from {pick.pod}" for pick in order_picks)
            yield f"  Order {order_id}: {sources}"
        for trip in wave.trips:
            if trip.station == station:
                yield (
                    f"  Pod {trip.pod} comes from {_format_location(trip.from_location)}, "
                    f"parks at {_format_location(trip.to_location)}: {trip.energy_kj:.1f} kJ"
                )
    yield f"Pods moved: {len(wave.trips)}. In all: {wave.energy_kj:,.1f} kJ."
    if wave.waiting:
        yield f"Left for later waves: {', '.join(wave.waiting)}."
    for order_id, reason in wave.unserved.items():
        yield f"Order {order_id} is not served: {reason}"
    if wave.imbalance:
        yield wave.imbalance


def _format_location(location: Location) -> str:
    return f"aisle {location.aisle} row {location.row} {location.side}"
