import pytest

from pickwave.simulation.replaying.staffing import Job, fewest_pickers
from pickwave.web.report import render_report
from tests.simulation.replaying.logs import floor, line, log_of, replayed


@pytest.mark.parametrize(
    ("hours", "pickers"),
    [
        ([(0, 1)] * 8, 1),
        ([(0, 1)] * 9, 2),
        ([(0, 1), *[(6, 1)] * 5], 3),
        ([(0, 1), *[(12, 0.5)] * 4], 2),
        ([(0, 9), (0, 9), (0, 1)], 3),
    ],
)
def test_the_fewest_pickers_end_within_the_shift_or_soon_after_the_last_order(hours, pickers):
    assert fewest_pickers([Job(3600 * ready, 3600 * length) for ready, length in hours]) == pickers


def test_a_replay_gives_the_fewest_pickers_before_and_after():
    # Each of the site's lists takes half an hour, and all but the first are ready at closing time.
    lines = [line(n, "A9", f"L{n}", ordered="02 16:00" if n else "02 08:00") for n in range(5)]
    result = replayed(log_of(lines, plan=floor(bay_m=99)), cart_orders=4, cart_units=4)
    figures = result.figures()
    assert (figures["fewest_pickers_before"], figures["fewest_pickers_after"]) == (2, 1)
    assert "Fewest pickers</span><b>1</b><span>before: 2" in render_report(result, ())
