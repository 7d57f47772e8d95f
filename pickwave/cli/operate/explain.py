"""`pickwave explain`."""

from collections.abc import Iterator
from pathlib import Path

from pickwave.cli.common.database import existing
from pickwave.cli.common.terminal import json_text
from pickwave.db.queries import explain
from pickwave.domain.errors import PickwaveError
from pickwave.planner.reporting.explanation import Explanation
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


def _explanation(found: Explanation) -> Iterator[str]:
    risk = ", and at risk of missing its cut-off" * found.at_risk
    yield f"Order {found.order_id} at site {found.site} is {found.state}{risk}."
    yield from (f"  {sentence}" for sentence in found.where)
    if found.why:
        yield f"Why: {found.why}"
    if found.remedy:
        yield f"What would free it: {found.remedy}"
