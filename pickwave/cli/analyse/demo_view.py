"""What the demo shows."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from pickwave.simulation.audit.record import Violation
from pickwave.simulation.clock import FastClock
from pickwave.simulation.wms import SimulatedWms

_STATES = "waiting", "picking", "picked", "held", "cancelled"
_SHOWN = 5


def figures(wms: SimulatedWms) -> dict[str, Any]:
    states, walked_m, baseline_m = wms.book.count(), wms.tally.walked_m, wms.tally.baseline_m()
    return {
        "orders": len(wms.book.orders),
        **{f"orders_{state}": states[state] for state in _STATES},
        "held_reasons": dict(Counter(hold.reason.value for hold in wms.book.holds())),
        "lists": sum(picker.lists_done for picker in wms.pickers.values()),
        "walked_m": round(walked_m, 1),
        "baseline_m": round(baseline_m, 1),
        "saving_percent": round(100 * (1 - walked_m / baseline_m), 1) if baseline_m else 0.0,
        "moves_proposed": sum(len(group.moves) for group in wms.proposal.groups)
        if wms.proposal
        else 0,
        "moves_done": wms.moves_done,
        "dead_letters": len(wms.dead_letters),
    }


def board(wms: SimulatedWms, clock: FastClock, transport: str) -> RenderableType:
    now = figures(wms)
    walking = Table.grid("", "", Column(justify="right"), padding=(0, 2))
    longest = max(now["baseline_m"], now["walked_m"], 1)
    for name, metres, colour in (
        ("First come, serpentine", now["baseline_m"], "yellow"),
        ("pickwave", now["walked_m"], "green"),
    ):
        bar = ProgressBar(longest, metres, 30, complete_style=colour, finished_style=colour)
        walking.add_row(name, bar, f"{metres:,.0f} m")

    pickers = Table(
        "Picker",
        "List",
        "Orders",
        "Metres",
        "Stops",
        "",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        show_edge=False,
    )
    for picker in wms.pickers.values():
        if (live := picker.walking) is None:
            pickers.add_row(picker.name, Text("waiting", "dim"))
            continue
        pickers.add_row(
            picker.name,
            live.list_id,
            f"{len(live.totes):6}",
            f"{live.distance_m:6.0f}",
            f"{picker.stops_done:3}/{len(live.stops):<3}",
            ProgressBar(len(live.stops), picker.stops_done, 16, complete_style="cyan"),
        )

    minutes = int((clock() - clock.start).total_seconds() // 60)
    elapsed = f"{minutes // 60} h {minutes % 60:02} min"
    saving = f"{now['saving_percent']:.1f}% less walking" if now["lists"] else "Picking has begun"
    return Panel(
        Group(
            Text.assemble((saving, "bold green"), f"  over {now['lists']:,} finished lists\n"),
            walking,
            Text(f"\nOrders: {_orders(now)}"),
            Text(
                f"Slotting: {now['moves_done']} of {now['moves_proposed']} moves made\n"
                * bool(wms.proposal)
            ),
            pickers,
        ),
        title=f"pickwave over {transport}: {elapsed} simulated, at {clock.speed:g}x",
        subtitle="Ctrl-C ends the demo",
        width=76,
    )


def progress_line(now: dict[str, Any]) -> str:
    return (
        f"Orders: {_orders(now)}. {now['lists']:,} lists, {now['walked_m']:,.0f} m, "
        f"{now['saving_percent']:.1f}% saved."
    )


def summary(
    wms: SimulatedWms, now: dict[str, Any], violations: Sequence[Violation]
) -> Iterator[str]:
    yield f"Orders: {_orders(now)}."
    for hold in wms.book.holds()[:_SHOWN]:
        yield f"  Held: {hold.order_id}: {hold.reason}: {hold.detail}"
    for letter in wms.dead_letters[:_SHOWN]:
        yield f"  Dead letter: {letter.reason}"
    yield (
        f"Walked {now['walked_m']:,.0f} m on {now['lists']:,} lists. First-come carts in "
        f"serpentine bin order would have walked {now['baseline_m']:,.0f} m: "
        f"{now['saving_percent']:.1f}% saved."
    )
    if wms.proposal:
        yield f"The night's slotting: {wms.proposal.reason} Moves made: {wms.moves_done}."
    yield f"The auditor checked {len(wms.record):,} events and found {len(violations)} violations."
    for violation in violations[:_SHOWN]:
        yield f"  {violation.kind}: {violation.detail}"


def _orders(now: dict[str, Any]) -> str:
    return ", ".join(f"{now[f'orders_{state}']:,} {state}" for state in _STATES)
