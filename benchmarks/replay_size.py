"""Time `pickwave replay` on a generated year of orders, and on the first month of that year."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import accumulate, count
from pathlib import Path
from random import Random
from typing import Any

import psutil

from pickwave.simulation.replaying.days import SHIFT
from pickwave.solvers import warm_up
from pickwave.solvers.precompile import precompile

_FIRST_DAY = datetime.fromisoformat("2025-01-06 08:00")
_YEAR_DAYS = 365
_MONTH_DAYS = 30
# How busy each day of the week is, from Monday.
_WEEK = 1.4, 1.2, 1.1, 1.1, 1.0, 0.7, 0.5
_AISLES, _BAYS, _LEVELS = 30, 40, 4
# A SKU's demand falls with its rank to this power, so that a fifth of them have 2 in 3 lines.
_SKEW = 0.8
_ORDER_SIZES = 1, 1, 2, 2, 3, 4, 5
_CART_ORDERS = 12
_LOOK_EVERY_S = 0.2

Row = tuple[str, str, int, datetime, str]


def measure(lines: int, with_lists: bool, all_days: bool) -> dict[str, Any]:
    """Return the time and the memory for the year and for its first month, and their ratio.

    With `all_days`, the month is also replayed in full, to show how close its sample came.
    """
    precompile(warm_up.slotting())
    with tempfile.TemporaryDirectory() as folder:
        month, year = Path(folder, "month.csv"), Path(folder, "year.csv")
        write_log(month, lines, _MONTH_DAYS, with_lists)
        write_log(year, lines, _YEAR_DAYS, with_lists)
        figures: dict[str, Any] = {"month": _replay(month), "year": _replay(year)}
        figures["year_over_month"] = round(
            figures["year"]["seconds"] / figures["month"]["seconds"], 2
        )
        if all_days:
            figures["month_in_full"] = _replay(month, "--all-days")
    return figures


def write_log(path: Path, year_lines: int, days: int, with_lists: bool) -> None:
    """Write the first `days` of a year. Its lists are first-come carts, walked in bin order."""
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        columns = ["order", "sku", "quantity", "order date", "bin"]
        writer.writerow([*columns, "pick list", "sequence"] if with_lists else columns)
        for day, orders in zip(range(days), _days(year_lines), strict=False):
            for start in range(0, len(orders), _CART_ORDERS):
                rows = [row for order in orders[start : start + _CART_ORDERS] for row in order]
                if with_lists:
                    walk = enumerate(sorted(rows, key=lambda row: row[-1]), 1)
                    writer.writerows((*row, f"L{day}-{start}", step) for step, row in walk)
                else:
                    writer.writerows(rows)


def _days(year_lines: int) -> Iterator[list[list[Row]]]:
    """Yield each day's orders, in order of arrival. SKUs are stored at random."""
    random = Random(1)
    bins = [
        f"{aisle + 1:02}-{bay + 1:02}-{level + 1}"
        for aisle in range(_AISLES)
        for bay in range(_BAYS)
        for level in range(_LEVELS)
    ]
    random.shuffle(bins)
    demand = list(accumulate(rank**-_SKEW for rank in range(1, len(bins) + 1)))
    busy = [_WEEK[day % len(_WEEK)] for day in range(_YEAR_DAYS)]
    numbers = count(1)
    written = 0
    for day, busy_so_far in enumerate(accumulate(busy)):
        lines = round(year_lines * busy_so_far / sum(busy)) - written
        written += lines
        sizes = []
        while lines:
            sizes.append(min(random.choice(_ORDER_SIZES), lines))
            lines -= sizes[-1]
        seconds = sorted(random.randrange(SHIFT.seconds) for _ in sizes)
        orders = []
        for size, second in zip(sizes, seconds, strict=True):
            name, at = f"O{next(numbers):07}", _FIRST_DAY + timedelta(day, second)
            skus = random.choices(range(len(bins)), cum_weights=demand, k=size)
            orders.append([(name, f"S{n:05}", random.randint(1, 3), at, bins[n]) for n in skus])
        yield orders


def _replay(log: Path, *options: str) -> dict[str, Any]:
    """Run the command. Its memory is the most that all its processes had resident at once."""
    command = [sys.executable, "-m", "pickwave", "replay", str(log), "--json", *options]
    command += "--report", str(log.with_suffix(".html"))
    output = log.with_suffix(".out")
    began, used_s, peak_bytes = time.perf_counter(), _children_processor_s(), 0
    with (
        output.open("w") as out,
        subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out) as run,
    ):
        process = psutil.Process(run.pid)
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = process, *process.children(recursive=True)
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
            time.sleep(_LOOK_EVERY_S)
    if run.returncode:
        raise subprocess.CalledProcessError(run.returncode, command)
    seconds = time.perf_counter() - began
    found = json.loads(output.read_text().splitlines()[-1])
    keys = "lines", "days", "days_replayed", "saving_percent"
    return {key: found[key] for key in keys} | {
        "seconds": round(seconds, 1),
        "processor_seconds": round(_children_processor_s() - used_s, 1),
        "peak_memory_mb": round(peak_bytes / 1e6),
    }


def _children_processor_s() -> float:
    times = os.times()
    return times.children_user + times.children_system
