from datetime import timedelta

from pickwave.db.slotting import runs
from pickwave.service.telemetry.metrics import SharedGauges
from tests.warehouse import NOON


def test_the_slotting_gauge_gives_the_last_run_that_came_to_its_end(engine):
    def gauge():
        families = {x.name: x for x in SharedGauges(engine, lambda: NOON).collect()}
        samples = families["pickwave_slotting_last_run_timestamp_seconds"].samples
        return {sample.labels["site"]: sample.value for sample in samples}

    assert gauge() == {}
    later = NOON + timedelta(days=1)
    with engine.begin() as connection:
        runs.finish(connection, runs.claim(connection, "north", NOON), NOON)
        for site in "north", "south":
            runs.fail(connection, runs.claim(connection, site, later), "no floor", later)
    assert gauge() == {"north": NOON.timestamp()}
