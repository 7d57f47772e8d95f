import pytest

from pickwave.domain.outgoing import ListReleased
from pickwave.planner.options import PlannerOptions
from pickwave.simulation import offline
from pickwave.simulation.audit.auditor import audit
from pickwave.simulation.generate import generate

QUICK = offline.OURS._replace(iterations=2000)


def play(strategy=QUICK, **options):
    scenario = generate(3, skus=300, pickers=3, backlog=0, orders=220)
    scenario.cancelled_share, scenario.short_share = 0.1, 0.05
    return offline.play(scenario, PlannerOptions(**options), strategy)


@pytest.fixture(scope="module")
def shift():
    return play()


def test_a_shift_with_cancellations_and_shorts_loses_nothing_and_can_be_repeated(shift):
    states = shift.book.count()
    assert states["picked"] + states["cancelled"] == 220
    assert audit(shift.record, drained=True, lag_s=0) == []
    assert play().tally.walked_m == shift.tally.walked_m


def test_waiting_walks_less_than_not_waiting_and_than_first_come(shift):
    others = play(max_wait_minutes=0), play(offline.FIRST_COME, max_revisions=0)
    assert all(shift.tally.walked_m < 0.9 * other.tally.walked_m for other in others)


def test_the_pace_is_learned_from_confirmations():
    wrong = {"walking_speed_m_s": 2, "seconds_per_stop": 1, "seconds_per_line": 2}

    def error(**options):
        published = [seen.event.data for seen in play(**wrong | options).record]
        last = [data for data in published if isinstance(data, ListReleased)][-1]
        true_s = last.distance_m + 5 * len(last.stops) + 5 * len(list(last.lines()))
        return abs(last.duration_s / true_s - 1)

    assert error() < 0.1 < 0.4 < error(learn_pace=False)
