"""`pickwave shadow`: compare the walking planned in shadow mode with the WMS's own."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from pickwave.cli.common.database import existing_database
from pickwave.cli.common.terminal import json_text
from pickwave.db.core import revisions
from pickwave.db.planning import shadow
from pickwave.domain.values import EARLIEST, utc_now
from pickwave.service import settings


def compare_shadow(
    config_path: Path | None, site: str | None, days: float | None, as_json: bool
) -> None:
    """Print the comparison for one site or all, over the latest `days` or all time."""
    since = utc_now() - timedelta(days) if days else EARLIEST
    config = settings.load(config_path)
    with existing_database(config.database) as engine, engine.connect() as connection:
        sites = [site] if site else revisions.all_sites(connection)
        comparisons = [shadow.compare(connection, name, since) for name in sites]
    if as_json:
        print(json_text({"sites": comparisons}))
        return
    for comparison in comparisons:
        print(*_describe(comparison), sep="\n")
    if not comparisons:
        print("No site has sent an event yet.")


def _describe(comparison: shadow.Comparison) -> Iterator[str]:
    yield f"Site {comparison.site}"
    if comparison.saving_percent is None:
        yield "  No order has been both planned in shadow mode and reported in a tour.walked."
    else:
        yield f"  Both picked {comparison.orders:,} orders of {comparison.lines:,} lines."
        yield f"  The WMS walked {comparison.wms_m:,.0f} m."
        yield f"  pickwave would have walked {comparison.pickwave_m:,.0f} m."
        yield f"  Saving: {comparison.saving_percent:.1f}%."
    left_out = {
        "orders that the WMS has not reported": comparison.orders_only_planned,
        "orders that pickwave has not planned": comparison.orders_only_picked_by_wms,
        "tours with bins that are not on the floor": comparison.tours_with_unknown_bins,
    }
    for what, count in left_out.items():
        if count:
            yield f"  Left out, {what}: {count:,}."
