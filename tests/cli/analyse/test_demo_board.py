from contextlib import suppress
from datetime import timedelta

import pytest
from rich.console import Console

from pickwave.cli.analyse import demo, demo_view
from pickwave.cli.analyse.demo_figures import current_figures
from pickwave.domain.slotting import SlottingProposed
from pickwave.planner.options import PlannerOptions
from pickwave.simulation import offline
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.wms import SimulatedWms


class LongEnough(Exception):
    pass


@pytest.fixture(scope="module")
def under_way():
    """The demo's own site, after as much simulated time as ten seconds of the demo show."""
    seen = []

    def watch(wms):
        seen[:] = [wms]
        if wms.timeline.now - offline.START > timedelta(minutes=20):
            raise LongEnough

    scenario = demo.build_scenario(None, None, seed=1)
    scenario.history = ()
    with suppress(LongEnough):
        offline.play(scenario, PlannerOptions(), offline.OURS._replace(iterations=200), 1, watch)
    return seen[0]


def board_of(wms):
    console = Console(width=80, record=True)
    console.print(demo_view.board(wms, FastClock(60), "kafka"))
    return console.export_text()


def test_the_board_shows_no_floor_figures_before_there_are_any():
    board = board_of(SimulatedWms(generate(1), None, FastClock(60)))
    assert "0 waiting" in board
    assert "Cut-off" not in board


def test_the_full_board_fits_a_small_terminal(under_way, monkeypatch):
    monkeypatch.setattr(under_way, "proposal", SlottingProposed.model_construct(groups=[]))
    board = board_of(under_way)
    assert len(board.splitlines()) <= 24
    for shown in "Cut-off in 40 min", "on time", "shared totes", "arrived", "moves made":
        assert shown in board


def test_the_summary_has_due_times_shared_totes_and_a_replenishment(under_way):
    figures = current_figures(under_way)
    assert (figures["orders_on_time"], figures["orders_late"]) == (figures["orders_picked"], 0)
    assert figures["orders_in_shared_totes"] >= 2 * figures["shared_totes"] > 0
    assert figures["replenishments_requested"] >= figures["replenishments_arrived"] > 0
    summary = "\n".join(demo_view.summary(under_way, figures, []))
    for shown in "Due times: ", "shared totes", "min after its request":
        assert shown in summary


def test_an_open_order_counts_as_late_once_its_time_has_passed(under_way, monkeypatch):
    before = current_figures(under_way)
    monkeypatch.setattr(under_way.timeline, "now", offline.START + timedelta(days=1))
    not_done = before["orders"] - before["orders_cancelled"] - before["orders_picked"]
    cancelled_on_carts = sum(
        under_way.book.orders[order_id].cancelled for order_id in under_way.book.on_lists()
    )
    assert current_figures(under_way)["orders_late"] == not_done - cancelled_on_carts
