"""`pickwave explain` and `pickwave shadow`."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from pickwave.cli.database import existing
from pickwave.cli.terminal import json_text
from pickwave.db import changes, explain, shadow
from pickwave.domain.errors import PickwaveError
from pickwave.domain.values import EARLIEST, utc_now
from pickwave.planner.explanation import Explanation
from pickwave.service import settings


def explain_order(config: Path | None, order_id: str, site: str | None, as_json: bool) -> None:
    chosen = settings.load(config)
    with existing(chosen.database) as engine, engine.connect() as connection:
        sites = [site] if site else explain.sites_with(connection, order_id)
        if len(sites) > 1:
            raise PickwaveError(
                f"Sites {', '.join(sites)} each have an order {order_id}; give --site."
            )
        found = sites and explain.read(connection, sites[0], order_id, chosen.planner_of(sites[0]))
    if not found:
        raise PickwaveError(
            f"{f'Site {site} has no' if site else 'No site has an'} order {order_id}. "
            "If it was sent, `pickwave status` shows it among the dead letters."
        )
    print(json_text(found) if as_json else "\n".join(_explanation(found)))


def compare_shadow(
    config: Path | None, site: str | None, days: float | None, as_json: bool
) -> None:
    since = utc_now() - timedelta(days) if days else EARLIEST
    with existing(settings.load(config).database) as engine, engine.connect() as connection:
        sites = [site] if site else changes.all_sites(connection)
        found = [shadow.compare(connection, name, since) for name in sites]
    if as_json:
        print(json_text({"sites": found}))
    else:
        lines = [line for one in found for line in _comparison(one)]
        print(*lines or ["No site has sent an event yet."], sep="\n")


def _explanation(found: Explanation) -> Iterator[str]:
    risk = ", and at risk of missing its cut-off" * found.at_risk
    yield f"Order {found.order_id} at site {found.site} is {found.state}{risk}."
    yield from (f"  {sentence}" for sentence in found.where)
    if found.why:
        yield f"Why: {found.why}"
    if found.remedy:
        yield f"What would free it: {found.remedy}"


def _comparison(found: shadow.Comparison) -> Iterator[str]:
    yield f"Site {found.site}"
    if found.saving_percent is None:
        yield "  No order has been both planned in shadow mode and reported in a tour.walked."
    else:
        yield f"  Both picked {found.orders:,} orders of {found.lines:,} lines."
        yield f"  The WMS walked {found.wms_m:,.0f} m."
        yield f"  pickwave would have walked {found.pickwave_m:,.0f} m."
        yield f"  Saving: {found.saving_percent:.1f}%."
    left_out = {
        "orders that the WMS has not reported": found.orders_only_planned,
        "orders that pickwave has not planned": found.orders_only_picked_by_wms,
        "tours with bins that are not on the floor": found.tours_with_unknown_bins,
    }
    yield from (f"  Left out, {what}: {count:,}." for what, count in left_out.items() if count)
