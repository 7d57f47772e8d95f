"""Plot the gap to the best known length against the time that batching is allowed."""

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.public import Case, read_block
from benchmarks.public_data import Instance, every_nth
from benchmarks.solve import mean_gap_percent, solve_case

# These are about evenly spaced on the plot's logarithmic axis.
_BUDGETS_S = 0.03, 0.1, 0.3, 1.0, 3.0
# Each line's label, its method, and whether the solver is given only a matrix of distances.
_LINES = {
    "default": ("default", False),
    "default, given only distances": ("default", True),
    "ILST": ("ilst", False),
    "SBI": ("sbi-smd", False),
}


def measure(henn: list[Instance], every: int, plot: Path) -> dict[str, Any]:
    """Return each line's mean gap at each budget, and write the plot."""
    instances = every_nth(henn, every)
    gaps: dict[str, list[float]] = {}
    for label, (method, matrix_only) in _LINES.items():
        cases = [(read_block(row.path, matrix_only), row.reference) for row in instances]
        gaps[label] = [_mean_gap(cases, method, seconds) for seconds in _BUDGETS_S]
    _draw(gaps, len(instances), plot)
    return {"budgets_s": _BUDGETS_S, "mean_gap_percent": gaps}


def save(figure: Figure, plot: Path) -> None:
    """Write a figure. An SVG keeps its text as text and has no date, so that it diffs well."""
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(plot, metadata={"Date": None} if plot.suffix == ".svg" else None)


def _mean_gap(cases: list[tuple[Case, float]], method: str, seconds: float) -> float:
    gap = mean_gap_percent(
        (solve_case(case, seconds, method=method).metres, reference) for case, reference in cases
    )
    return round(gap, 3)


def _draw(gaps: dict[str, list[float]], cases: int, plot: Path) -> None:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    for label, values in gaps.items():
        axes.plot(_BUDGETS_S, values, "o-", label=label)
    axes.set(xscale="log", xlabel="Budget (seconds)", ylabel="Mean gap to the best known (%)")
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    ticks = 0, 0.1, 0.3, 1, 3, 10, 30
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks(_BUDGETS_S, [f"{seconds:g}" for seconds in _BUDGETS_S])
    axes.set_title(f"Order batching on {cases} instances of Henn and Wäscher")
    axes.minorticks_off()
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    save(figure, plot)
