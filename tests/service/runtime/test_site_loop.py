from contextlib import closing

from pickwave.db.core import outbox
from pickwave.domain.heartbeat import Heartbeat
from pickwave.planner.planner import Planner
from pickwave.simulation.links import HttpLink
from tests.service.harness import ask_for_a_list, first, send, service
from tests.warehouse import site_data


def test_a_site_whose_planner_fails_stops_no_other_and_sends_no_heartbeat(engine, monkeypatch):
    def decide(planner, *args, **options):
        assert planner._site.name != "broken"
        return real_decide(planner, *args, **options)

    real_decide = Planner.decide
    monkeypatch.setattr(Planner, "decide", decide)
    with service(engine, heartbeat_s=0.1) as address, closing(HttpLink(address)) as link:
        send(link, *site_data("broken"))
        ask_for_a_list(link)
        heartbeat = first(link, lambda message: isinstance(message, Heartbeat))
    assert heartbeat == Heartbeat(site="north", mode="pull", listening=True, every_s=0.1)
    assert outbox.read(engine, 0, 100, "broken") == []
