from random import Random

import pytest

from pickwave.connectors.files.options import FileOptions
from pickwave.simulation.from_files import load
from pickwave.simulation.replay import ReplayOptions, replay
from pickwave.web.report import render_report

BINS = {f"S{n}": f"{'FEDCBA'[n % 6]}-{50 - n // 6 * 5:02}-1" for n in range(60)}


def write_log(path, days=6, orders=30):
    """Write a log in which a few SKUs sell most, and lie at the far ends of the aisles."""
    random = Random(1)
    rows = ["order,sku,date,location"]
    for number in range(days * orders):
        once = list(BINS)[6 + 2 * number : 8 + 2 * number]
        for sku in [*once, *random.sample(list(BINS)[:6], 2)]:
            rows.append(f"{number},{sku},2026-03-{1 + number // orders:02},{BINS[sku]}")
    path.write_text("\n".join(rows))
    return path


def run(path, **choices):
    logged = load([path], FileOptions(), 1)
    return replay(logged, ReplayOptions(**choices), lambda *_: None), logged.logs


def test_the_parts_of_the_saving_add_up(tmp_path):
    result, logs = run(write_log(tmp_path / "log.csv", days=10), cart_orders=3)
    found = result.figures()
    parts = [found[f"{name}_m"] for name in ("routing", "batching", "slotting")]
    assert min(parts) > 0
    (promise,) = (each for each in found["warnings"] if each["topic"] == "slotting")
    assert promise["saving_percent_low"] < found["saving_percent"] <= promise["saving_percent_high"]
    assert sum(parts) == pytest.approx(found["before_m"] - found["after_m"], abs=0.3)
    assert (
        sum(tour.lines for tour in result.after)
        == sum(tour.lines for tour in result.before)
        == found["lines"]
    )
    assert "After the moves" in render_report(result, logs)


def test_the_same_input_gives_the_same_figures(tmp_path):
    path = write_log(tmp_path / "log.csv", days=1, orders=12)
    assert run(path, cart_orders=3)[0].figures() == run(path, cart_orders=3)[0].figures()


def test_before_is_the_files_own_lists_in_their_sequence_and_its_text_stays_text(tmp_path):
    rows = "<b>,x,A-1,7,3", "<b>,y,C-1,7,2", "2,z,A-3,7,1", "3,x,A-1,8,1", "4,x,A-1,9,soon"
    (tmp_path / "<i>.csv").write_text("\n".join(["order,sku,bin,pick list,seq,<u>", *rows]))
    result, logs = run(tmp_path / "<i>.csv")
    assert [tour.bins for tour in result.before] == [["A-3", "C-1", "A-1"], ["A-1"]]
    assert (result.before_m, result.scenario.cart.max_orders) == (4.5 + 9.5 + 6.5 + 1.5 + 3, 2)
    page = render_report(result, logs)
    assert "&lt;i&gt;.csv" in page
    assert "<u>" not in page
    assert "http" not in page.replace("http://www.w3.org", "").replace("http-equiv", "")
    assert "the sequence is not a number: line 6" in page


def test_the_dates_of_its_orders_neither_split_a_list_nor_sort_it(tmp_path):
    rows = "1,x,A-1,L,2026-03-03", "2,y,A-9,L,2026-03-02", "1,z,B-9,L,2026-03-03"
    (tmp_path / "log.csv").write_text("\n".join(["order,sku,bin,pick list,order date", *rows]))
    assert [tour.bins for tour in run(tmp_path / "log.csv")[0].before] == [["A-1", "A-9", "B-9"]]
