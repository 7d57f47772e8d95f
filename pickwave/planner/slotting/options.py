"""The settings that control how a site is re-slotted."""

from typing import Literal

from pydantic import Field, field_validator

from pickwave.planner.slotting.calendar import Calendar
from pickwave.solvers.slotting.methods import Method
from pickwave.solvers.slotting.model import records


class SlottingOptions(records.SlottingOptions):
    """One site's slotting settings: those of the solvers, and those of the runs around them."""

    schedule: str = "02:00"
    approval: Literal["manual", "automatic"] = "manual"
    method: Method = "default"
    search_minutes: float = Field(default=10, gt=0, le=720)
    history_days: int = Field(default=90, ge=2, le=3650)
    rest_days: float = Field(default=14, ge=0, le=3650)
    moves_at_once: int = Field(default=20, ge=1, le=100_000)
    move_timeout_minutes: float = Field(default=120, gt=0, le=10_080)

    @field_validator("schedule")
    @classmethod
    def _is_a_schedule(cls, schedule: str) -> str:
        Calendar(schedule)  # raises ValueError
        return schedule
