"""The settings that control how a site is planned."""

from datetime import timedelta
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator

_DAY_MINUTES = 1440


class PlannerOptions(BaseModel):
    """One site's settings, from the section `planner`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: Literal["pull", "push", "shadow"] = "pull"
    """In `pull` mode, pickers ask for lists. In `push` mode, the WMS is also kept supplied with
    unstarted lists. In `shadow` mode, lists are planned for comparison and not published."""
    timezone: str = "UTC"
    max_wait_minutes: float = Field(default=30, ge=0, le=_DAY_MINUTES)
    """How long an order may wait for others that would share its walk."""
    cut_off_margin_minutes: float = Field(default=5, ge=0, le=_DAY_MINUTES)
    """How long before its cut-off an order should be picked."""
    max_revisions: int = Field(default=6, ge=0, le=100)
    """How often a list may be revised once a picker has it."""
    list_timeout_minutes: float = Field(default=30, ge=0, le=7 * _DAY_MINUTES)
    """How long a list may go without a report before it is withdrawn. With 0, it never is."""
    shelf_life_days: int = Field(default=1, ge=0, le=3650)
    """How many days away a lot's last good day must be for the lot to be picked."""
    replenishment_minutes: float = Field(default=30, gt=0, le=7 * _DAY_MINUTES)
    """How long the WMS takes to refill a pick bin. No request is overdue any sooner."""
    unstarted_lists: int = Field(default=3, ge=1, le=10_000)
    """How many unstarted lists push mode keeps ready for each type of cart."""
    wave_orders: int = Field(default=5000, ge=1, le=50_000)
    """How many orders are planned at once. The less urgent ones wait for their turn."""
    walking_speed_m_s: float = Field(default=1.0, gt=0)
    seconds_per_stop: float = Field(default=5.0, ge=0)
    seconds_per_line: float = Field(default=5.0, ge=0)
    learn_pace: bool = True
    """Whether the three figures above are only a start, and are then fitted to real picks."""
    seconds_per_tour: float = Field(default=0.0, ge=0, le=60 * _DAY_MINUTES)
    """How long it takes to set a cart up and to unload it."""

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("should be a time zone such as Europe/Berlin") from None
        return name

    @property
    def replenishment_time(self) -> timedelta:
        """`replenishment_minutes` as a span of time."""
        return timedelta(minutes=self.replenishment_minutes)

    @property
    def zone(self) -> ZoneInfo:
        """The site's time zone."""
        return ZoneInfo(self.timezone)
