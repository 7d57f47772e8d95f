"""Run the parts of the benchmark, in the order that makes least work for the WMS."""

import time
from collections.abc import Collection
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from benchmarks.wms import judge, polling, shift
from benchmarks.wms.rig import rigged
from benchmarks.wms.sidecar import OTHER_SETTINGS
from pickwave.connectors.wms.options import WmsOptions

_HISTORY_FACTOR = 10


class Sizes(NamedTuple):
    """How large each part is. The command's help says what each means."""

    orders: int
    faults: int
    open_transfers: int
    samples: int
    history: int
    idle_s: float


def measure(
    odoo: WmsOptions | None, parts: Collection[str], sizes: Sizes, seed: int, logs: Path | None
) -> dict[str, Any]:
    """Return the figures of the parts `shift`, `calls` and `latency`, in Odoo or else in Tryton."""
    began = time.monotonic()
    random = Random(seed)
    with rigged(odoo, sizes.orders, random, logs) as rig:
        figures: dict[str, Any] = {"wms": rig.office.version()}
        if "calls" in parts:
            before = polling.count_calls(rig, sizes.history, sizes.idle_s, random)
        if "shift" in parts:
            figures |= shift.play(rig, sizes.orders, sizes.faults, random)
            polling.cancel_open_orders(rig)
        if "calls" in parts:
            # The shift's own orders count, and are history for pickwave's records too.
            history = _HISTORY_FACTOR * sizes.history
            after = polling.count_calls(rig, history, sizes.idle_s, random)
            added = round(after["calls_per_poll"] - before["calls_per_poll"], 2)
            figures["calls"] = {"added_per_poll": added, "before": before, "after": after}
        if "latency" in parts:
            figures["latency"] = polling.time_new_transfers(
                rig, sizes.open_transfers, sizes.samples, random
            )
    seconds = round(time.monotonic() - began)
    return figures | {"other_settings": OTHER_SETTINGS, "seed": seed, "seconds": seconds}


def has_failed(figures: dict[str, Any], sizes: Sizes) -> bool:
    """Return whether the shift did harm, or came to a halt before its end."""
    if "orders" not in figures:
        return False
    is_cut_short = figures["orders"] < sizes.orders or figures["faults"] < sizes.faults
    return is_cut_short or any(figures[name] for name in (*judge.HARMS, "dead_letters"))
