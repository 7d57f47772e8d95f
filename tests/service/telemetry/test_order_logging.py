from unittest.mock import Mock

from pickwave.domain import incoming
from pickwave.service.telemetry import order_logging
from pickwave.service.telemetry.metrics import Metrics
from tests.warehouse import order


def test_an_order_is_logged_as_closed_only_if_the_commit_closed_it(warehouse, monkeypatch):
    monkeypatch.setattr(order_logging, "log", log := Mock())
    warehouse.send(order("gone", MUG=1), order("back", MUG=1))
    warehouse.plan()
    for order_id in "gone", "back":
        warehouse.tell(incoming.OrderCancelled, order_id=order_id)
    closing = warehouse.decide()
    warehouse.send(order("back", MUG=1))
    order_logging.log_committed(Metrics(), "north", warehouse.commit(closing))
    log.info.assert_called_once_with("Orders cancelled", site="north", orders=["gone"])
