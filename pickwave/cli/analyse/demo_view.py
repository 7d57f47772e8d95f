"""What the demo prints: a live board or progress lines while it runs, and then a summary."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich import box
from rich.console import Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from pickwave.cli.analyse.demo_figures import ORDER_STATES, Figures, current_figures, next_cut_off
from pickwave.cli.common.terminal import console
from pickwave.domain.values import format_quantity
from pickwave.simulation.audit.record import Violation
from pickwave.simulation.clock import FastClock
from pickwave.simulation.mover import Trip
from pickwave.simulation.wms import SimulatedWms

# The summary names this many holds, dead letters and violations, so that it fits on a screen.
_EXAMPLES_SHOWN = 5
# Seconds between redrawings of the board. Each one takes time from the simulation.
_BOARD_INTERVAL_S = 0.25
# Seconds between progress lines, which stay in a log and so should be few.
_LINE_INTERVAL_S = 5
# The board's width in characters. It fits a terminal of 80 columns.
_BOARD_WIDTH = 76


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
    """Return the live board: the saving so far, the state of the floor, and each picker's list."""
    figures = current_figures(wms)
    headline = "Picking has begun"
    if figures["lists"]:
        headline = f"{figures['saving_percent']:.1f}% less walking"
    hours, minutes = divmod(int((clock() - clock.start).total_seconds() // 60), 60)
    elapsed = f"{hours} h {minutes:02} min"
    return Panel(
        Group(
            Text.assemble((headline, "bold green"), f"  over {figures['lists']:,} finished lists"),
            _walking_bars(figures),
            Text(),
            Text("\n".join(_floor_lines(wms, figures))),
            Text(),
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
    if figures["orders_on_time"] or figures["orders_late"]:
        yield f"Due times: {_punctuality(figures)}."
    if figures["shared_totes"]:
        yield f"Totes: {_sharing(figures)}, to be sorted at packing."
    if wms.mover.trips:
        yield f"Replenishments: {_replenishment_counts(figures)}."
    if trip := wms.mover.last_arrival:
        yield f"  {_arrival(trip)}."
    yield (
        f"Walked {figures['walked_m']:,.0f} m on {figures['lists']:,} lists. The same carts and "
        f"totes, filled first come and in serpentine bin order, would have walked "
        f"{figures['baseline_m']:,.0f} m: {figures['saving_percent']:.1f}% saved."
    )
    if wms.proposal:
        yield f"The night's slotting: {wms.proposal.reason} Moves made: {figures['moves_done']}."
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


def _floor_lines(wms: SimulatedWms, figures: Figures) -> Iterator[str]:
    """Yield the board's lines on the orders, and on whatever else has begun to happen."""
    yield f"Orders: {_order_counts(figures)}"
    if cut_off := next_cut_off(wms):
        due_in = _minutes(cut_off.at - wms.timeline.now)
        yield f"Cut-off in {due_in}, {cut_off.orders_to_go:,} to go. So far {_punctuality(figures)}"
    if figures["shared_totes"]:
        yield f"Totes: {_sharing(figures)}"
    if wms.mover.trips:
        yield f"Replenishments: {_replenishment_counts(figures)}"
    if trip := wms.mover.last_arrival:
        yield f"  {_arrival(trip)}"
    if wms.proposal:
        yield f"Slotting: {figures['moves_done']} of {figures['moves_proposed']} moves made"


def _pickers_table(wms: SimulatedWms) -> Table:
    headers = "Picker", "List", "Orders", "Totes", "Metres", "Stops", ""
    table = Table(*headers, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for picker in wms.pickers.values():
        pick_list = picker.walking
        if pick_list is None:
            table.add_row(picker.name, Text("waiting", "dim"))
            continue
        table.add_row(
            picker.name,
            pick_list.list_id,
            f"{len({tote.order_id for tote in pick_list.totes}):6}",
            f"{len({tote.tote for tote in pick_list.totes}):5}",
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
    return ", ".join(f"{figures[f'orders_{state}']:,} {state}" for state in ORDER_STATES)


def _punctuality(figures: Figures) -> str:
    return f"{figures['orders_on_time']:,} orders on time, {figures['orders_late']:,} late"


def _sharing(figures: Figures) -> str:
    orders, totes = figures["orders_in_shared_totes"], figures["shared_totes"]
    return f"{orders:,} orders of one line in {totes:,} shared {'tote' if totes == 1 else 'totes'}"


def _replenishment_counts(figures: Figures) -> str:
    requested, arrived = figures["replenishments_requested"], figures["replenishments_arrived"]
    return f"{requested:,} requested, {arrived:,} arrived"


def _arrival(trip: Trip) -> str:
    assert trip.arrived_at is not None
    goods = f"{format_quantity(trip.brought)} of {trip.request.sku}"
    waited = _minutes(trip.arrived_at - trip.requested_at)
    return f"Last: {goods} came to {trip.request.to_bin}, {waited} after its request"


def _minutes(span: timedelta) -> str:
    return f"{math.ceil(span / timedelta(minutes=1))} min"
