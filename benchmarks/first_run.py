"""Time the README's replay with an empty kernel cache, and again with the cache that it filled."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

_CHECKOUT = Path(__file__).parents[1]


def measure(repeats: int, baseline: Path | None) -> dict[str, Any]:
    """Return the median times of this checkout, and of the `baseline` checkout if one is given.

    The two take turns, so that a change in the machine's speed affects both alike.
    """
    checkouts = {"this": _CHECKOUT}
    if baseline:
        checkouts["baseline"] = baseline.resolve()
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in checkouts}
    for _ in range(repeats):
        for name, checkout in checkouts.items():
            with tempfile.TemporaryDirectory() as folder:
                runs[name].append((_replay_s(checkout, folder), _replay_s(checkout, folder)))

    figures: dict[str, Any] = {name: _medians(times) for name, times in runs.items()}
    if baseline:
        share = figures["this"]["compiling_s"] / figures["baseline"]["compiling_s"]
        figures["percent_of_baseline"] = round(100 * share, 1)
    return figures


def _replay_s(checkout: Path, folder: str) -> float:
    """Run one replay with its cache and its report in `folder`, and return how long it took."""
    command = [sys.executable, "-m", "pickwave", "replay", str(_CHECKOUT / "examples/orders.csv")]
    variables = os.environ | {"PYTHONPATH": str(checkout), "NUMBA_CACHE_DIR": folder}
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return time.perf_counter() - began


def _medians(times: list[tuple[float, float]]) -> dict[str, float]:
    return {
        "first_s": round(statistics.median(first for first, _ in times), 1),
        "later_s": round(statistics.median(later for _, later in times), 1),
        "compiling_s": round(statistics.median(first - later for first, later in times), 1),
    }
