from random import Random

import pytest

from pickwave.connectors.files.order_log import read_order_logs
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.floor_plans import Hints, Spot, plan_floor
from pickwave.simulation.from_log import place
from pickwave.simulation.replay import Choices, replay
from pickwave.web.report import report

BINS = {f"S{n}": f"{'FEDCBA'[n % 6]}-{50 - n // 6 * 5:02}-1" for n in range(60)}


def write_log(path, days=6, orders=30):
    """A few SKUs sell most, and lie at the far ends of the aisles."""
    random, rows = Random(1), ["order,sku,date,location"]
    for number in range(days * orders):
        once = list(BINS)[6 + 2 * number : 8 + 2 * number]
        for sku in [*once, *random.sample(list(BINS)[:6], 2)]:
            rows.append(f"{number},{sku},2026-03-{1 + number // orders:02},{BINS[sku]}")
    path.write_text("\n".join(rows))
    return path


def run(path, **choices):
    logs = read_order_logs([path])
    return replay(place(logs, 1), Choices(**choices), lambda *_: None), logs


def test_the_parts_of_the_saving_add_up_and_the_same_input_gives_the_same_figures(tmp_path):
    result, _ = run(write_log(tmp_path / "log.csv", days=10), cart_orders=3)
    found = result.figures()
    parts = [found[f"{name}_m"] for name in ("routing", "batching", "slotting")]
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(found["before_m"] - found["after_m"], abs=0.3)
    assert (
        sum(walk.lines for walk in result.after)
        == sum(walk.lines for walk in result.before)
        == found["lines"]
    )
    assert run(tmp_path / "log.csv", cart_orders=3)[0].figures() == found


def test_before_is_the_files_own_lists_in_their_sequence_and_its_text_stays_text(tmp_path):
    rows = "<b>,x,A-1,7,3", "<b>,y,C-1,7,2", "2,z,A-3,7,1", "3,x,A-1,8,1", "4,x,A-1,9,soon"
    (tmp_path / "<i>.csv").write_text("\n".join(["order,sku,bin,pick list,seq,<u>", *rows]))
    result, logs = run(tmp_path / "<i>.csv")
    assert [walk.bins for walk in result.before] == [["A-3", "C-1", "A-1"], ["A-1"]]
    assert (result.before_m, result.scenario.cart.max_orders) == (4.5 + 9.5 + 6.5 + 1.5 + 3, 2)
    page = report(result, logs)
    assert (
        "&lt;i&gt;.csv" in page,
        "<u>" in page,
        "http" in page.replace("http://www.w3.org", "").replace("http-equiv", ""),
    ) == (True, False, False)
    assert "the sequence is not a number: line 6" in page


def test_the_dates_of_its_orders_neither_split_a_list_nor_sort_it(tmp_path):
    rows = "1,x,A-1,L,2026-03-03", "2,y,A-9,L,2026-03-02", "1,z,B-9,L,2026-03-03"
    (tmp_path / "log.csv").write_text("\n".join(["order,sku,bin,pick list,order date", *rows]))
    assert [walk.bins for walk in run(tmp_path / "log.csv")[0].before] == [["A-1", "A-9", "B-9"]]


def test_codes_that_repeat_in_each_aisle_are_told_apart_and_reused_numbers_are_named(tmp_path):
    rows = "1,x,A,01-1,2026-03-02", "1,y,B,01-1,2026-03-03", "2,z,B,09-2,2026-03-03"
    (tmp_path / "log.csv").write_text("\n".join(["order,sku,aisle,bin,date", *rows]))
    logged = place(read_order_logs([tmp_path / "log.csv"]), 1)
    assert [(b.aisle, b.y_m) for b in logged.plan.bins.values()] == [(1, 1.5), (2, 1.5), (2, 13.5)]
    assert "Order numbers on several dates: 1 (such as 1)" in " ".join(logged.notes)


@pytest.mark.parametrize(
    ("codes", "pattern", "places"),
    [
        (["A-12-03", "B-02-01", "B-12-02"], None, [(1, 16.5), (2, 1.5), (2, 16.5)]),
        (["WH1.10.4", "WH1.9.5"], None, [(2, 1.5), (1, 3)]),
        (["0102", "0203"], r"(?P<aisle>..)(?P<bay>..)", [(1, 1.5), (2, 3)]),
    ],
)
def test_bin_codes_give_aisles_and_bays(codes, pattern, places):
    plan = plan_floor(dict.fromkeys(codes, Spot()), Hints(bin_pattern=pattern))
    assert ([(b.aisle, b.y_m) for b in plan.bins.values()], plan.is_made_up) == (places, False)


def test_codes_that_show_nothing_give_a_floor_that_says_it_is_made_up():
    plan = plan_floor(dict.fromkeys(["10017", "20455"], Spot()), Hints())
    assert (plan.is_made_up, "only illustrative" in plan.note) == (True, True)


def test_coordinates_that_are_not_metres_are_refused():
    spots = {"a": Spot(None, (0, 0)), "b": Spot(None, (3500, 42_000))}
    with pytest.raises(PickwaveError, match="should be metres"):
        plan_floor(spots, Hints())
