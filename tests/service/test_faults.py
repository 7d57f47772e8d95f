"""The faults benchmark, cut short."""

import pytest

from benchmarks.faults.run import measure


@pytest.mark.usefixtures("kafka_jars")
def test_a_shift_survives_a_freeze_two_crashes_a_rewind_cuts_and_poison():
    found = measure(faults=14, seed=1)
    assert found["causes"] == {}
    assert (found["lost"], found["duplicated"], found["violations"]) == (0, 0, 0)
    assert len(found["by_kind"]) == 9
    assert found["orders"] > 100
