"""`pickwave forecast`: say whether each cut-off will be made, and how many pickers it takes."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from pickwave.cli.common.database import existing_database
from pickwave.cli.common.terminal import json_text, printable
from pickwave.db.core import revisions
from pickwave.db.queries import staffing
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import utc_now
from pickwave.planner.reporting.staffing import (
    HORIZON,
    MOST_PICKERS,
    CutOff,
    Outcome,
    StaffingForecast,
)
from pickwave.service import settings


def show_forecast(
    config_path: Path | None, site: str | None, pickers: int | None, as_json: bool
) -> None:
    """Print the forecast of one site, or of every site that is being planned."""
    if pickers is not None and not 0 <= pickers <= MOST_PICKERS:
        raise PickwaveError(f"--pickers must be from 0 to {MOST_PICKERS}.")
    config = settings.load(config_path)
    with existing_database(config.database) as engine, engine.connect() as connection:
        known = revisions.all_sites(connection)
        if site and site not in known:
            raise PickwaveError(f"Site {site} has sent no event.")
        by_site = {
            name: staffing.read(connection, name, config.planner_of(name), utc_now(), pickers)
            for name in ([site] if site else known)
        }
    forecasts = [forecast for forecast in by_site.values() if forecast]
    if by_site and not forecasts:
        raise PickwaveError(
            f"No planner is running for {', '.join(by_site)}. A forecast needs `pickwave run`."
        )
    if as_json:
        print(json_text({"sites": forecasts}))
        return
    if not by_site:
        print("No site has sent an event yet.")
    for name, forecast in by_site.items():
        lines = [f"Site {name}: no planner is running"]
        if forecast:
            lines = list(_describe(forecast, config.planner_of(name).zone))
        print(*map(printable, lines), sep="\n")


def _describe(forecast: StaffingForecast, zone: ZoneInfo) -> Iterator[str]:
    yield (
        f"Site {forecast.site} at {forecast.at.astimezone(zone):%H:%M %Z}, with "
        f"{_count(forecast.pickers, 'picker')} ({forecast.pickers_on_shift} on shift) and "
        f"{_count(forecast.open_orders, 'open order')}"
    )
    if forecast.overdue_orders:
        yield f"  Past their cut-off already: {_count(forecast.overdue_orders, 'order')}."
    if not forecast.cut_offs:
        yield f"  No order is due in the next {HORIZON.total_seconds() / 3600:g} hours."
    for cut_off in forecast.cut_offs:
        yield from _describe_cut_off(cut_off, forecast.pickers, zone)
    for note in forecast.notes:
        yield f"  {note}"


def _describe_cut_off(cut_off: CutOff, pickers: int, zone: ZoneInfo) -> Iterator[str]:
    def clock(at: datetime) -> str:
        return f"{at.astimezone(zone):%H:%M}"

    def result(outcome: Outcome) -> str:
        finish = f"done at {clock(outcome.finish_at)}" if outcome.finish_at else "not picked"
        risk = _count(outcome.orders_at_risk, "order") if outcome.orders_at_risk else "none"
        return f"{finish}, {risk} at risk"

    verdict = "at risk" if cut_off.orders_at_risk or cut_off.held_orders else "on time"
    yield f"  Cut-off {clock(cut_off.at)}: {verdict}"
    yield (
        f"    Work left       {cut_off.work_left_minutes / 60:.1f} picker-hours, for "
        f"{cut_off.open_orders:,} open and {cut_off.expected_orders:,} expected orders"
    )
    if cut_off.held_orders:
        yield f"    Held            {cut_off.held_orders:,} of them, which no picker can help"
    yield f"    Fewest pickers  {cut_off.fewest_pickers}"
    as_it_is = Outcome(pickers, cut_off.finish_at, cut_off.orders_at_risk)
    for outcome in filter(None, (as_it_is, cut_off.one_fewer, cut_off.one_more)):
        yield f"    {f'With {outcome.pickers}':14}  {result(outcome)}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
