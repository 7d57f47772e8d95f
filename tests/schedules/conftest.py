from tests.planner.slotting.conftest import proposal, site  # noqa: F401
