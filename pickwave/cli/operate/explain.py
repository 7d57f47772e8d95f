"""`pickwave explain`: say where an order is, and why it is waiting."""

from collections.abc import Iterator
from pathlib import Path

from pickwave.cli.common.database import existing_database
from pickwave.cli.common.terminal import json_text, printable
from pickwave.db.queries import explain
from pickwave.domain.errors import PickwaveError
from pickwave.planner.reporting.explanation import Explanation
from pickwave.service import settings


def explain_order(config_path: Path | None, order_id: str, site: str | None, as_json: bool) -> None:
    """Print the explanation of one order. Without `site`, only one site may have that order."""
    config = settings.load(config_path)
    explanation = None
    with existing_database(config.database) as engine, engine.connect() as connection:
        sites = [site] if site else explain.sites_with(connection, order_id)
        if len(sites) > 1:
            raise PickwaveError(
                f"Sites {', '.join(sites)} each have an order {order_id}; give --site."
            )
        if sites:
            explanation = explain.read(connection, sites[0], order_id, config.planner_of(sites[0]))
    if not explanation:
        if site:
            problem = f"Site {site} has no order {order_id}."
        else:
            problem = f"No site has an order {order_id}."
        raise PickwaveError(
            f"{problem} If it was sent, `pickwave status` shows it among the dead letters."
        )
    if as_json:
        print(json_text(explanation))
    else:
        print(*map(printable, _describe(explanation)), sep="\n")


def _describe(order: Explanation) -> Iterator[str]:
    risk = ", and at risk of missing its cut-off" if order.at_risk else ""
    yield f"Order {order.order_id} at site {order.site} is {order.state}{risk}."
    for sentence in order.where:
        yield f"  {sentence}"
    if order.why:
        yield f"Why: {order.why}"
    if order.remedy:
        yield f"What would free it: {order.remedy}"
