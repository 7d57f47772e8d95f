"""Run a replay in the terminal: say what will be replayed, show progress, and give the result."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pickwave.cli.common.outputs import write_file
from pickwave.cli.common.solver_loading import load_solvers
from pickwave.cli.common.terminal import printable, progress_bars, step
from pickwave.connectors.files.order_log import OrderLog
from pickwave.simulation.from_log import PlacedLog
from pickwave.simulation.replay import replay_days
from pickwave.simulation.replaying.result import Replay, percent_range
from pickwave.simulation.replaying.setup import ReplayOptions, set_up
from pickwave.simulation.replaying.slotting import STOCK_ASSUMPTION
from pickwave.solvers import warm_up
from pickwave.web.report import render_report


def replay_and_report(
    logged: PlacedLog, logs: Sequence[OrderLog], choices: ReplayOptions, out: Path
) -> dict[str, Any]:
    """Replay the lines, write the report, and print and return its main figures."""
    setup = set_up(logged, choices)
    print(*map(printable, [*logged.notes, *setup.summary()]), sep="\n", flush=True)
    if not logged.stock:
        print(STOCK_ASSUMPTION, flush=True)
    load_solvers(warm_up.slotting())
    with progress_bars() as progress:
        result = replay_days(setup, progress)
    with step("Drawing"):
        write_file(out, render_report(result, logs).encode())

    figures = result.figures()
    print("", *map(printable, _describe(result, figures)), f"The report is in {out}.", sep="\n")
    return figures


def _describe(result: Replay, figures: dict[str, Any]) -> Iterator[str]:
    yield (
        f"{figures['orders']:,} orders of {figures['lines']:,} lines: {figures['before_m']:,.0f} m "
        f"before, {figures['after_m']:,.0f} m after, {figures['saving_percent']:.1f}% saved."
    )
    bins = f"choice of bins {figures['bin_choice_m']:,.0f} m, " if figures["bin_choice_m"] else ""
    yield (
        f"Routing saves {figures['routing_m']:,.0f} m, batching {figures['batching_m']:,.0f} m, "
        f"{bins}and slotting {figures['slotting_m']:,.0f} m."
    )
    yield (
        "Fewest pickers who end each day within eight hours, or an hour after its last order: "
        f"{result.fewest_pickers_before} before, {result.fewest_pickers_after} after."
    )
    against = f"The saving is against {result.baseline}."
    if any(caveat.range_text() for caveat in result.caveats):
        savings = percent_range(*result.saving_range())
        against += f" Read in other plausible ways, it is {savings}."
    yield against
    for caveat in result.caveats:
        flag = f" ({caveat.flag})" if caveat.flag else ""
        yield f"  {caveat.range_text() or 'Warning'}: {caveat.text}{flag}"
