from datetime import timedelta
from types import SimpleNamespace

from pickwave.domain import incoming
from pickwave.planner.cycle import run_cycle
from tests.warehouse import order, orders_on


def test_a_shadow_picker_whose_list_was_dropped_at_the_commit_gets_another_at_once(warehouse):
    warehouse.restart(mode="shadow")
    warehouse.tell(incoming.PickerStatus, picker="bob", status="off")
    warehouse.send(order("1", MUG=1))

    def commit_after_a_change(decisions, now):
        assert len(decisions.releases) == 1
        warehouse.send(order("1", MUG=2))
        return warehouse.store.commit(decisions, now)

    def released(store):
        return run_cycle(warehouse.planner, store, warehouse.now, lambda _: True).committed.released

    assert released(SimpleNamespace(load=warehouse.store.load, commit=commit_after_a_change)) == []
    assert [orders_on(pick_list) for pick_list in released(warehouse.store)] == [["1"]]


def test_a_shadow_picker_is_busy_for_as_long_as_their_list_takes(warehouse):
    warehouse.restart(mode="shadow")
    warehouse.tell(incoming.PickerStatus, picker="bob", status="off")
    warehouse.send(order("1", MUG=1))
    warehouse.plan()
    warehouse.send(order("2", MUG=1))
    assert warehouse.decide().releases == []
    warehouse.skip(timedelta(minutes=5))
    assert len(warehouse.decide().releases) == 1
