from itertools import islice

from rich.console import Console

from pickwave.cli.analyse import demo_view
from pickwave.connectors.files.order_log import read_order_logs
from pickwave.domain import incoming
from pickwave.simulation.clock import FastClock
from pickwave.simulation.from_log import from_log, place
from pickwave.simulation.generate import generate
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.tally import Tally
from pickwave.simulation.wms import SimulatedWms
from pickwave.solvers.floor.aisles import AisleFloor
from tests.warehouse import order, site_data

LOG = """order,sku,date,location,aisle,coord
1,A,2026-03-02,L1,west,"[9, 4]"
2,B,2026-03-02,L2,west,"[11, 20]"
3,C,2026-03-03,L3,east,"[15, 4]"
"""


def test_a_seed_gives_one_scenario():
    def sample(seed):
        scenario = generate(seed, skus=50)
        return scenario.stock, list(islice(scenario.shifts[0], 400))

    assert sample(1) == sample(1) != sample(2)


def test_a_log_with_coordinates_keeps_its_bins_and_days(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    scenario = from_log(place(read_order_logs([tmp_path / "log.csv"]), seed=1))
    floor = AisleFloor(scenario.layout)
    stops = {b.bin: floor.locate(b) for b in scenario.bins}
    assert stops == {"L1": (10, 4), "L2": (10, 20), "L3": (15, 4)}
    assert [[o.order_id for _, o in shift] for shift in scenario.shifts] == [["1", "2"], ["3"]]


def test_the_baseline_fills_carts_in_arrival_order_and_walks_them_serpentine(warehouse):
    floor, cart, *rest = site_data()
    bins, skus = (
        [m for m in rest if type(m) is k] for k in (incoming.BinDefined, incoming.SkuDefined)
    )
    tally = Tally(Scenario(floor.layout, bins, skus, [], cart, 2, []))
    for name, sku in enumerate(["MUG", "LAMP", "TEA", "RUG"]):
        warehouse.send(order(str(name), **{sku: 1}))
        tally.arrived(str(name), shift=0)
    for picker in "ann", "bob":
        released = warehouse.ask(picker)
        tally.finished(released, [stop.bin for stop in released.stops])
    assert tally.walked_m == 2 * 15 + 2 * (15 + 15)
    assert tally.baseline_m() == (5 + 25 + 20) + (15 + 25 + 30)


def test_the_board_fits_a_small_terminal():
    clock = FastClock(60)
    console = Console(width=80, record=True)
    console.print(demo_view.board(SimulatedWms(generate(1), None, clock), clock, "kafka"))
    lines = console.export_text().splitlines()
    assert len(lines) <= 24
    assert any("0 waiting" in line for line in lines)
