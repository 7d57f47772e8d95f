from datetime import timedelta

from pickwave.db.slotting import proposals
from pickwave.domain import incoming, slotting
from tests.planner.slotting.helpers import (
    RUG,
    advance,
    archive,
    run_slotting,
    scheduled_jobs,
)
from tests.warehouse import only


def test_a_moved_sku_rests_and_its_saving_is_reported_beside_the_promise(site):
    archive(site, 12)
    (group,) = run_slotting(site, approval="automatic").groups
    site.tell(
        slotting.MoveDone, move_id=only(slotting.MovesReleased, advance(site)).moves[0].move_id
    )
    site.tell(incoming.BinDefined, bin="NEAR", aisle=6, y_m=19)
    site.tell(incoming.BinDefined, bin="F2", aisle=1, y_m=1)
    site.skip(timedelta(8))
    archive(site, 7, first_day=1)
    assert run_slotting(site).groups == []
    with site.engine.connect() as connection:
        realised = proposals.read(connection, "north", 2)[1].realised
    assert (realised.days, realised.promised_m_per_day, realised.realised_m_per_day) == (
        6,
        232,
        -264,
    )
    promised_range = realised.promised_low_m_per_day, realised.promised_high_m_per_day
    assert promised_range == (group.saving_low_m_per_day, group.saving_high_m_per_day)
    assert promised_range == (232, 232)  # every day was the same
    site.skip(timedelta(7))
    assert len(run_slotting(site).groups) == 1


def test_too_short_a_history_says_so_and_a_forecast_stands_in_for_it(site):
    archive(site, 3)
    assert "history is too short" in run_slotting(site).reason
    site.tell(slotting.ForecastDefined, orders=[{"lines": RUG, "per_day": 50}])
    proposed = run_slotting(site)
    assert [move.to_bin for group in proposed.groups for move in group.moves] == ["NEAR"]


def test_two_deliveries_are_not_sent_to_the_same_free_bin(site):
    archive(site, 2)
    site.tell(incoming.BinDefined, bin="FAR", aisle=6, y_m=19)
    answers = []
    for name in "123":
        site.tell(slotting.PutAwayRequested, request_id=name, sku="RUG", quantity=5)
        scheduled_jobs(site).put_away()
        answers.append(only(slotting.PutAwayProposed, site.published()))
    assert [(answer.bin, bool(answer.reason)) for answer in answers] == [
        ("NEAR", False),
        ("FAR", False),
        (None, True),
    ]
