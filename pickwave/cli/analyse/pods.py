"""`pickwave pods`."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import Any

from pickwave.api.pods import PodWave
from pickwave.api.requests import PodsRequest, parse
from pickwave.cli.common.terminal import json_text, step
from pickwave.connectors.files.text import read_text
from pickwave.domain.errors import PickwaveError
from pickwave.solvers.pods.grid import Location


def plan(file: Path, options: Mapping[str, Any], as_json: bool) -> None:
    """`options` that are not None replace the file's."""
    text = read_text(file, "JSON")
    try:
        request = parse(PodsRequest, text)
        request = request.with_options({k: v for k, v in options.items() if v is not None})
        with step("Planning (the first run compiles the solver)"):
            wave = request.solve()
    except PickwaveError as error:
        raise PickwaveError(f"{file}: {error}") from None
    if as_json:
        picks, trips = [x._asdict() for x in wave.picks], [x._asdict() for x in wave.trips]
        named = {"picks": picks, "trips": trips, "energy_kj": wave.energy_kj}
        print(json_text(vars(wave) | named))
    else:
        print(*_described(wave), sep="\n")


def _described(wave: PodWave) -> Iterator[str]:
    for station, picks in groupby(wave.picks, lambda pick: pick.station):
        yield f"Station {station}"
        for order_id, lines in groupby(picks, lambda pick: pick.order_id):
            yield f"  Order {order_id}: {', '.join(f'{x.sku} from {x.pod}' for x in lines)}"
        for trip in (trip for trip in wave.trips if trip.station == station):
            ends = f"from {_where(trip.from_location)}, parks at {_where(trip.to_location)}"
            yield f"  Pod {trip.pod} comes {ends}: {trip.energy_kj:.1f} kJ"
    yield f"Pods moved: {len(wave.trips)}. In all: {wave.energy_kj:,.1f} kJ."
    if wave.waiting:
        yield f"Left for later waves: {', '.join(wave.waiting)}."
    yield from (f"Order {name} is not served: {why}" for name, why in wave.unserved.items())
    if wave.imbalance:
        yield wave.imbalance


def _where(at: Location) -> str:
    return f"aisle {at.aisle} row {at.row} {at.side}"
