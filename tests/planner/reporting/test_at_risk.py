from datetime import timedelta

import pytest

from pickwave.domain import incoming
from pickwave.domain.outgoing import OrderAtRisk
from tests.warehouse import NOON, only, order


def later(**span):
    return NOON + timedelta(**span)


def test_a_cut_off_that_the_pickers_cannot_make_is_announced_once_and_early(warehouse):
    warehouse.restart(seconds_per_line=1200)
    warehouse.tell(incoming.PickerStatus, picker="ann", status="on")
    warehouse.send(*(order(str(n), MUG=1, due_at=later(minutes=100)) for n in range(6)))
    warnings = warehouse.plan()
    assert [(w.order_id, w.cause) for w in warnings] == [("4", "backlog"), ("5", "backlog")]
    assert warnings[0].expected_at > later(minutes=120)
    warehouse.restart(seconds_per_line=1200)
    assert (warehouse.plan(), warehouse.explain("5").at_risk) == ([], True)


@pytest.mark.parametrize(("mugs", "cause"), [(1, "no_picker"), (11, "held")])
def test_an_order_that_nothing_will_pick_is_at_risk_an_hour_ahead(warehouse, mugs, cause):
    warehouse.send(order("1", MUG=mugs, due_at=later(minutes=90)))
    assert not any(isinstance(message, OrderAtRisk) for message in warehouse.plan())
    warning = only(OrderAtRisk, warehouse.wait(minutes=31))
    assert (warning.cause, warning.expected_at) == (cause, None)


def test_pickers_who_are_not_there_do_no_share_of_the_forecast(warehouse):
    warehouse.restart(seconds_per_line=1200)
    warehouse.tell(incoming.PickerDefined, picker="bob", cart="trolley", zones=["west"])
    warehouse.tell(incoming.PickerStatus, picker="ann", status="on")
    warehouse.send(*(order(str(n), MUG=1, due_at=later(minutes=100)) for n in range(6)))
    assert [warning.order_id for warning in warehouse.plan()] == ["4", "5"]
