"""The slotting jobs of a process that plans."""

import threading

from pickwave.schedules.slotting import Slotting
from pickwave.schedules.ticker import Job
from pickwave.service.settings import Settings
from pickwave.service.site_loop import Surroundings


def jobs(settings: Settings, around: Surroundings, stop: threading.Event) -> list[Job]:
    return Slotting(
        around.engine, around.clock, settings.planner_of, settings.slotting_of, stop
    ).jobs()
