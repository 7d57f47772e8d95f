import pytest

from tests.planner.slotting.helpers import archive, run_slotting, with_misplaced_rugs


@pytest.fixture
def site(warehouse):
    return with_misplaced_rugs(warehouse)


@pytest.fixture
def proposal(site):
    archive(site, 12)
    return run_slotting(site)
