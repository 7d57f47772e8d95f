"""What the demo prints: a live board or progress lines while it runs, and then a summary."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from pickwave.cli.common.terminal import console
from pickwave.simulation.audit.record import Violation
from pickwave.simulation.clock import FastClock
from pickwave.simulation.wms import SimulatedWms

Figures = dict[str, Any]

_ORDER_STATES = "waiting", "picking", "picked", "held", "cancelled"
# The summary names this many holds, dead letters and violations, so that it fits on a screen.
_EXAMPLES_SHOWN = 5
# Seconds between redrawings of the board. Each one takes time from the simulation.
_BOARD_INTERVAL_S = 0.25
# Seconds between progress lines, which stay in a log and so should be few.
_LINE_INTERVAL_S = 5
# The board's width in characters. It fits a terminal of 80 columns.
_BOARD_WIDTH = 76


def current_figures(wms: SimulatedWms) -> Figures:
    """Return the demo's figures so far, under the keys that `--json` prints."""
    orders_by_state = wms.book.count()
    walked_m = wms.tally.walked_m
    baseline_m = wms.tally.baseline_m()
    groups = wms.proposal.groups if wms.proposal else []
    return {
        "orders": len(wms.book.orders),
        **{f"orders_{state}": orders_by_state[state] for state in _ORDER_STATES},
        "held_reasons": dict(Counter(hold.reason.value for hold in wms.book.holds())),
        "lists": sum(picker.lists_done for picker in wms.pickers.values()),
        "walked_m": round(walked_m, 1),
        "baseline_m": round(baseline_m, 1),
        "saving_percent": round(100 * (1 - walked_m / baseline_m), 1) if baseline_m else 0.0,
        "moves_proposed": sum(len(group.moves) for group in groups),
        "moves_done": wms.stock_keeper.moves_done,
        "dead_letters": len(wms.dead_letters),
    }


@contextmanager
def progress_display(
    wms: SimulatedWms, clock: FastClock, transport: str
) -> Iterator[Callable[[], None]]:
    """Yield a function that shows the progress, and may be called as often as is convenient.

    On a terminal it redraws the board. Anywhere else it prints a line now and then.
    """
    screen = console()
    if not screen.is_terminal:
        yield _throttled(lambda: print(_progress_line(wms), flush=True), _LINE_INTERVAL_S)
        return
    with Live(console=screen, auto_refresh=False, transient=True) as live:
        yield _throttled(
            lambda: live.update(board(wms, clock, transport), refresh=True), _BOARD_INTERVAL_S
        )


def board(wms: SimulatedWms, clock: FastClock, transport: str) -> RenderableType:
    """Return the live board: the saving so far, the orders, and what each picker is doing."""
    figures = current_figures(wms)
    headline = "Picking has begun"
    if figures["lists"]:
        headline = f"{figures['saving_percent']:.1f}% less walking"
    slotting = ""
    if wms.proposal:
        slotting = f"Slotting: {figures['moves_done']} of {figures['moves_proposed']} moves made\n"
    hours, minutes = divmod(int((clock() - clock.start).total_seconds() // 60), 60)
    elapsed = f"{hours} h {minutes:02} min"
    return Panel(
        Group(
            Text.assemble(
                (headline, "bold green"), f"  over {figures['lists']:,} finished lists\n"
            ),
            _walking_bars(figures),
            Text(f"\nOrders: {_order_counts(figures)}"),
            Text(slotting),
            _pickers_table(wms),
        ),
        title=f"pickwave over {transport}: {elapsed} simulated, at {clock.speed:g}x",
        subtitle="Ctrl-C ends the demo",
        width=_BOARD_WIDTH,
    )


def summary(wms: SimulatedWms, figures: Figures, violations: Sequence[Violation]) -> Iterator[str]:
    """Yield the lines that the demo ends with."""
    yield f"Orders: {_order_counts(figures)}."
    for hold in wms.book.holds()[:_EXAMPLES_SHOWN]:
        yield f"  Held: {hold.order_id}: {hold.reason}: {hold.detail}"
    for letter in wms.dead_letters[:_EXAMPLES_SHOWN]:
        yield f"  Dead letter: {letter.reason}"
    yield (
        f"Walked {figures['walked_m']:,.0f} m on {figures['lists']:,} lists. First-come carts in "
        f"serpentine bin order would have walked {figures['baseline_m']:,.0f} m: "
        f"{figures['saving_percent']:.1f}% saved."
    )
    if wms.proposal:
        yield f"The night's slotting: {wms.proposal.reason} Moves made: {wms.stock_keeper.moves_done}."
    yield f"The auditor checked {len(wms.record):,} events and found {len(violations)} violations."
    for violation in violations[:_EXAMPLES_SHOWN]:
        yield f"  {violation.kind}: {violation.detail}"


def _throttled(action: Callable[[], None], interval_s: float) -> Callable[[], None]:
    """Return a function that calls `action` only if the interval has passed since it last did."""
    last_s = time.monotonic()

    def call() -> None:
        nonlocal last_s
        now_s = time.monotonic()
        if now_s - last_s > interval_s:
            last_s = now_s
            action()

    return call


def _walking_bars(figures: Figures) -> Table:
    """Return two bars on one scale: the baseline's walking and pickwave's."""
    bars = Table.grid("", "", Column(justify="right"), padding=(0, 2))
    longest_m = max(figures["baseline_m"], figures["walked_m"], 1)
    for name, metres, colour in (
        ("First come, serpentine", figures["baseline_m"], "yellow"),
        ("pickwave", figures["walked_m"], "green"),
    ):
        bar = ProgressBar(longest_m, metres, width=30, complete_style=colour, finished_style=colour)
        bars.add_row(name, bar, f"{metres:,.0f} m")
    return bars


def _pickers_table(wms: SimulatedWms) -> Table:
    headers = "Picker", "List", "Orders", "Metres", "Stops", ""
    table = Table(*headers, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for picker in wms.pickers.values():
        pick_list = picker.walking
        if pick_list is None:
            table.add_row(picker.name, Text("waiting", "dim"))
            continue
        table.add_row(
            picker.name,
            pick_list.list_id,
            f"{len(pick_list.totes):6}",
            f"{pick_list.distance_m:6.0f}",
            f"{picker.stops_done:3}/{len(pick_list.stops):<3}",
            ProgressBar(len(pick_list.stops), picker.stops_done, width=16, complete_style="cyan"),
        )
    return table


def _progress_line(wms: SimulatedWms) -> str:
    figures = current_figures(wms)
    return (
        f"Orders: {_order_counts(figures)}. {figures['lists']:,} lists, "
        f"{figures['walked_m']:,.0f} m, {figures['saving_percent']:.1f}% saved."
    )


def _order_counts(figures: Figures) -> str:
    return ", ".join(f"{figures[f'orders_{state}']:,} {state}" for state in _ORDER_STATES)
