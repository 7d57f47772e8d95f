from pickwave.domain import incoming
from pickwave.domain.outgoing import ListWithdrawn
from tests.real_floor import FAR, totals


def hand_over(floor, to="bob"):
    floor.level("PEN", FAR, 9)
    pick_list = floor.walk(("PEN", 2))
    floor.report(incoming.ListStarted, pick_list, picker=to)
    return pick_list


def test_the_new_picker_gets_the_list_again_and_the_former_gets_other_work(floor):
    pick_list = hand_over(floor)
    floor.order("2", ("LAMP", 1), delivery={"route": "van", "stop": 1})
    assert totals(floor.work("ann"), "order_id") == {"2": 1}
    assert floor.work("bob").list_id == pick_list.list_id


def test_a_list_stays_when_its_former_picker_leaves_and_goes_when_its_new_one_does(floor):
    hand_over(floor)
    floor.tell(incoming.PickerStatus, picker="ann", status="off")
    assert floor.warehouse.wait(minutes=2) == []
    floor.tell(incoming.PickerStatus, picker="bob", status="off")
    (withdrawn,) = floor.warehouse.wait(minutes=2)
    assert (type(withdrawn), withdrawn.reason) == (ListWithdrawn, "picker_left")


def test_a_revision_names_the_new_picker(floor):
    pick_list = hand_over(floor)
    floor.change_walk(("PEN", 1))
    assert floor.latest(pick_list).picker == "bob"


def test_the_later_start_decides_whichever_arrives_last(floor):
    floor.order("1", ("MUG", 1))
    pick_list = floor.warehouse.ask()
    earlier = floor.warehouse.now()
    floor.report(incoming.ListStarted, pick_list, picker="bob")
    floor.report(incoming.ListStarted, pick_list, picker="ann", at=earlier)
    assert floor.work("bob").list_id == pick_list.list_id


def test_a_picker_may_take_a_cart_back_while_they_have_another_list(floor):
    first = hand_over(floor)
    floor.order("2", ("LAMP", 1), delivery={"route": "van", "stop": 1})
    second = floor.work("ann")
    floor.report(incoming.ListStarted, first, picker="ann")
    assert floor.work("ann").list_id == first.list_id
    floor.finish(first)
    assert floor.work("ann").list_id == second.list_id


def test_a_request_made_during_the_list_brings_no_work_after_the_handover(floor):
    floor.order("1", ("MUG", 1))
    pick_list = floor.work("ann")
    assert floor.work("ann").list_id == pick_list.list_id
    floor.report(incoming.ListStarted, pick_list, picker="bob")
    floor.order("2", ("LAMP", 1))
    assert floor.answer("ann") is None
