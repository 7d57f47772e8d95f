"""The plot of gap against time."""

from pathlib import Path
from statistics import mean
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.public import READERS, references
from benchmarks.solve import solve_case

BUDGETS_S = 0.03, 0.1, 0.3, 1.0, 3.0
_LINES = {
    "default": ("default", False),
    "default, given only distances": ("default", True),
    "ILST": ("ilst", False),
    "SBI": ("sbi-smd", False),
}


def measure(data: Path, every: int, plot: Path) -> dict[str, Any]:
    known = list(references(data / "henn").items())[every - 1 :: every]
    gaps: dict[str, list[float]] = {}
    for label, (method, matrix_only) in _LINES.items():
        cases = [(READERS["henn"](path, matrix_only), reference) for path, reference in known]
        gaps[label] = [
            round(
                mean(
                    100
                    * (
                        sum(t.distance_m for t in solve_case(case, seconds, method=method)[0])
                        / best
                        - 1
                    )
                    for case, best in cases
                ),
                3,
            )
            for seconds in BUDGETS_S
        ]
    draw(gaps, len(known), plot)
    return {"budgets_s": BUDGETS_S, "mean_gap_percent": gaps}


def draw(gaps: dict[str, list[float]], cases: int, plot: Path) -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for label, values in gaps.items():
        axes.plot(BUDGETS_S, values, "o-", label=label)
    axes.set(xscale="log", xlabel="Budget (seconds)", ylabel="Mean gap to the best known (%)")
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    ticks = 0, 0.1, 0.3, 1, 3, 10, 30
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks(BUDGETS_S, [f"{seconds:g}" for seconds in BUDGETS_S])
    axes.set_title(f"Order batching on {cases} instances of Henn and Wäscher")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    save(figure, plot)


def save(figure: Figure, plot: Path) -> None:
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(plot, metadata={"Date": None} if plot.suffix == ".svg" else None)
