import pytest
import sqlalchemy as sa

from pickwave.db.core import leases
from pickwave.db.planning import snapshots
from pickwave.domain import incoming, rules
from tests.warehouse import order, orders_on


@pytest.fixture
def decisions(warehouse):
    warehouse.send(order("1", MUG=4))
    warehouse.tell(incoming.WorkRequested, picker="ann")
    decided = warehouse.decide()
    assert len(decided.releases) == 1
    return decided


@pytest.mark.parametrize(
    "newer_event",
    [
        incoming.OrderCancelled(site="north", order_id="1"),
        order("1", MUG=3),
        incoming.StockLevel(site="north", sku="MUG", bin="A1", quantity=3),
        incoming.CartDefined(site="north", cart="trolley", max_orders=2, max_weight_kg=3),
        incoming.SkuDefined(site="north", sku="MUG", weight_kg=9),
        incoming.BinDefined(site="north", bin="A1", aisle=1, y_m=5, pickable=False),
        incoming.PickerStatus(site="north", picker="ann", status="paused"),
        incoming.StockLevel(site="north", sku="MUG", bin="A1", quantity=9, expires_on="2020-01-01"),
        rules.BinBlocked(site="north", bin="A1"),
    ],
)
def test_a_release_that_a_newer_event_has_made_invalid_is_dropped(
    warehouse, decisions, newer_event
):
    warehouse.send(newer_event)
    assert warehouse.commit(decisions).published == []


def test_a_release_survives_an_event_that_leaves_it_valid(warehouse, decisions):
    warehouse.tell(incoming.StockLevel, sku="MUG", bin="A1", quantity=4)
    assert [orders_on(released) for released in warehouse.commit(decisions).published] == [["1"]]


def test_the_same_decision_cannot_be_carried_out_twice(warehouse, decisions):
    assert len(warehouse.commit(decisions).published) == 1
    assert warehouse.commit(decisions).published == []


def test_postgres_itself_refuses_a_second_release_of_an_order(warehouse, decisions):
    warehouse.commit(decisions)
    with pytest.raises(sa.exc.IntegrityError), warehouse.engine.begin() as connection:
        connection.execute(
            sa.text("INSERT INTO totes SELECT site, order_id, 1, list_id, 2 FROM totes")
        )


def test_a_planner_that_lost_its_lease_commits_nothing(warehouse, decisions):
    name = warehouse.lease.name
    with warehouse.engine.begin() as connection:
        assert leases.claim(connection, [name], "standby") == []
        leases.release_all(connection, "test")
        assert leases.claim(connection, [name], "standby") == [(name, warehouse.lease.fence + 1)]
    with pytest.raises(leases.LeaseLost):
        warehouse.commit(decisions)
    assert warehouse.published() == []


def test_an_order_that_grows_while_it_is_being_closed_stays_open(warehouse):
    warehouse.send(order("1", MUG=1))
    warehouse.finish(warehouse.ask())
    closing = warehouse.decide()
    assert closing.statuses["1"].state == "picked"
    warehouse.send(order("1", MUG=2))
    warehouse.commit(closing)
    assert orders_on(warehouse.ask()) == ["1"]


def test_a_list_that_is_started_while_it_is_being_trimmed_stays_whole(warehouse):
    warehouse.restart(mode="push")
    warehouse.send(order("1", MUG=1))
    (released,) = warehouse.plan()
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    withdrawing = warehouse.decide()
    assert withdrawing.list_changes
    warehouse.tell(incoming.ListStarted, list_id=released.list_id)
    assert warehouse.commit(withdrawing).published == []


def test_a_planner_reads_only_what_changed_unless_the_recorded_changes_have_a_gap(warehouse):
    warehouse.send(order("1", MUG=1))
    revision = snapshots.load(warehouse.engine, "north", None).site_revision
    assert snapshots.load(warehouse.engine, "north", revision) is None
    warehouse.send(order("2", MUG=1))
    part = snapshots.load(warehouse.engine, "north", revision)
    assert (list(part.orders), part.bins, part.stock) == (["2"], {}, {})
    with warehouse.engine.begin() as connection:
        connection.execute(sa.text("DELETE FROM changes"))
    assert sorted(snapshots.load(warehouse.engine, "north", revision).orders) == ["1", "2"]


def test_an_order_that_comes_back_before_the_commit_is_not_announced_as_resumed(warehouse):
    warehouse.send(order("1", MUG=99))
    warehouse.plan()
    warehouse.tell(incoming.OrderCancelled, order_id="1")
    closing = warehouse.decide()
    warehouse.send(order("1", MUG=99))
    assert warehouse.commit(closing).published == []
    assert warehouse.explain("1").state == "held"
