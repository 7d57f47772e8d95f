from pickwave.connectors.files.options import FileOptions
from pickwave.simulation.from_files import load
from pickwave.simulation.from_log import from_log
from pickwave.solvers.floor.aisles import AisleFloor

LOG = """order,sku,date,location,aisle,coord
1,A,2026-03-02,L1,west,"[9, 4]"
2,B,2026-03-02,L2,west,"[11, 20]"
3,C,2026-03-03,L3,east,"[15, 4]"
"""


def test_a_log_with_coordinates_keeps_its_bins_and_days(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    scenario = from_log(load([tmp_path / "log.csv"], FileOptions(), seed=1))
    floor = AisleFloor(scenario.layout)
    stops = {b.bin: floor.locate(b) for b in scenario.bins}
    assert stops == {"L1": (10, 4), "L2": (10, 20), "L3": (15, 4)}
    assert [[o.order_id for _, o in shift] for shift in scenario.shifts] == [["1", "2"], ["3"]]


def test_codes_that_repeat_in_each_aisle_are_told_apart_and_reused_numbers_are_named(tmp_path):
    rows = "1,x,A,01-1,2026-03-02", "1,y,B,01-1,2026-03-03", "2,z,B,09-2,2026-03-03"
    (tmp_path / "log.csv").write_text("\n".join(["order,sku,aisle,bin,date", *rows]))
    logged = load([tmp_path / "log.csv"], FileOptions(), 1)
    assert [(b.aisle, b.y_m) for b in logged.plan.bins.values()] == [(1, 1.5), (2, 1.5), (2, 13.5)]
    assert "Order numbers on several dates: 1 (such as 1)" in " ".join(logged.notes)
