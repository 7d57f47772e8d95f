from datetime import timedelta

from pickwave.db.planning import release_forecasts
from pickwave.domain import incoming
from pickwave.domain.values import utc_now
from tests.warehouse import NOON, order


def test_a_forecast_says_whether_the_truck_is_made_and_with_how_many(run_line, warehouse):
    assert "A forecast needs `pickwave run`" in run_line("forecast", code=1)
    warehouse.skip(utc_now() - NOON)
    warehouse.restart(seconds_per_line=600)
    warehouse.tell(incoming.CartDefined, cart="trolley", max_orders=1)
    warehouse.tell(incoming.PickerStatus, picker="ann", status="on")
    due_at = utc_now() + timedelta(minutes=25)
    warehouse.send(*(order(str(n), MUG=1, due_at=due_at) for n in range(4)))
    warehouse.plan()
    release_forecasts.store(warehouse.engine, "north", warehouse.planner.forecast)

    text = run_line("forecast")
    assert "with 1 picker (1 on shift) and 4 open orders" in text
    assert "Fewest pickers  2" in text
    assert "2 orders at risk" in text
    (site,) = run_line("forecast --pickers 2 --json")["sites"]
    assert (site["pickers"], site["cut_offs"][0]["orders_at_risk"]) == (2, 0)
    assert "Site south has sent no event" in run_line("forecast --site south", code=1)
    assert "--pickers must be from 0 to 500" in run_line("forecast --pickers -1", code=1)
