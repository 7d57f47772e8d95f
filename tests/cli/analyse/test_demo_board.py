from rich.console import Console

from pickwave.cli.analyse import demo_view
from pickwave.simulation.clock import FastClock
from pickwave.simulation.generate import generate
from pickwave.simulation.wms import SimulatedWms


def test_the_board_fits_a_small_terminal():
    clock = FastClock(60)
    console = Console(width=80, record=True)
    console.print(demo_view.board(SimulatedWms(generate(1), None, clock), clock, "kafka"))
    lines = console.export_text().splitlines()
    assert len(lines) <= 24
    assert any("0 waiting" in line for line in lines)
