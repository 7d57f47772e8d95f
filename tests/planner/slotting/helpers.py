"""A site whose best seller lies in its farthest bin, and the steps of slotting it."""

import threading
import uuid
from datetime import timedelta

from pickwave.db.slotting import inputs, proposals
from pickwave.domain import incoming, slotting
from pickwave.planner.slotting import nightly
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.schedules.slotting import Slotting
from pickwave.solvers.budget import Budget
from pickwave.solvers.control import SearchControl
from tests.warehouse import NOON, only

OPTIONS = SlottingOptions(search_minutes=0.03)
# Enough for a site of a few bins. Unlike a time, it gives the same answer on a busy machine.
SEARCH_ITERATIONS = 1000
RUG = [{"sku": "RUG", "quantity": 1}]


def with_misplaced_rugs(warehouse):
    """Rugs sell, and lie farthest away. Only NEAR is free, and nothing else may move."""
    warehouse.tell(incoming.BinDefined, bin="NEAR", aisle=1, y_m=1, max_weight_kg=20)
    for sku in "MUG", "TEA", "LAMP":
        warehouse.tell(incoming.SkuDefined, sku=sku, pinned=True)
    return warehouse


def archive(warehouse, days, first_day=-12, owner=None, lines=RUG):
    """Send eight past orders, by default of a rug, for each of so many days."""
    sku = lines[0]["sku"]
    for day in range(first_day, first_day + days):
        past = [
            slotting.OrderArchived(
                site="north", order_id=f"{owner}/{sku}/{day}/{n}", lines=lines, owner=owner
            )
            for n in range(8)
        ]
        warehouse.send(*past, at=NOON + timedelta(day))


def run_slotting(warehouse, **changes):
    """Run slotting once with these changes to the options, and return its proposal."""
    options = OPTIONS.model_copy(update=changes)
    site = inputs.read(warehouse.engine, "north", options, warehouse.now())
    control = SearchControl(Budget.of(iterations=SEARCH_ITERATIONS))
    proposal_id = f"S{uuid.uuid4().hex[:12]}"
    with warehouse.engine.connect() as connection:
        done = inputs.completed_moves(connection, "north")
    result = nightly.run("north", proposal_id, site, done, warehouse.options, options, control)
    with warehouse.engine.begin() as connection:
        proposals.store(connection, result, options, warehouse.now())
    return only(slotting.SlottingProposed, warehouse.published())


def scheduled_jobs(warehouse, options=OPTIONS):
    """Return the slotting jobs as the scheduler runs them."""
    planning = warehouse.options
    return Slotting(
        warehouse.engine, warehouse.now, lambda _: planning, lambda _: options, threading.Event()
    )


def advance(warehouse):
    """Release or withdraw the open moves, and return what is published."""
    scheduled_jobs(warehouse).advance("proposed", "approved", "released")
    return warehouse.published()


def approve(warehouse, proposal, approved=True):
    warehouse.tell(slotting.ProposalDecided, proposal_id=proposal.proposal_id, approved=approved)
    return advance(warehouse)
