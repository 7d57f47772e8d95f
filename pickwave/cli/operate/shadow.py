"""`pickwave shadow`."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from pickwave.cli.common.database import existing
from pickwave.cli.common.terminal import json_text
from pickwave.db.core import revisions
from pickwave.db.planning import shadow
from pickwave.domain.values import EARLIEST, utc_now
from pickwave.service import settings


def compare_shadow(
    config: Path | None, site: str | None, days: float | None, as_json: bool
) -> None:
    since = utc_now() - timedelta(days) if days else EARLIEST
    with existing(settings.load(config).database) as engine, engine.connect() as connection:
        sites = [site] if site else revisions.all_sites(connection)
        found = [shadow.compare(connection, name, since) for name in sites]
    if as_json:
        print(json_text({"sites": found}))
    else:
        lines = [line for one in found for line in _comparison(one)]
        print(*lines or ["No site has sent an event yet."], sep="\n")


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
