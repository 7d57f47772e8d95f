"""How a site is planned."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BaseModel, ConfigDict, Field, field_validator

_DAY_MINUTES = 1440


class PlannerOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: Literal["pull", "push", "shadow"] = "pull"
    timezone: str = "UTC"
    max_wait_minutes: float = Field(default=30, ge=0, le=_DAY_MINUTES)
    cut_off_margin_minutes: float = Field(default=5, ge=0, le=_DAY_MINUTES)
    max_revisions: int = Field(default=6, ge=0, le=100)
    list_timeout_minutes: float = Field(default=30, ge=0, le=7 * _DAY_MINUTES)
    shelf_life_days: int = Field(default=1, ge=0, le=3650)
    unstarted_lists: int = Field(default=3, ge=1, le=10_000)
    wave_orders: int = Field(default=5000, ge=1, le=50_000)
    walking_speed_m_s: float = Field(default=1.0, gt=0)
    seconds_per_stop: float = Field(default=5.0, ge=0)
    seconds_per_line: float = Field(default=5.0, ge=0)
    learn_pace: bool = True

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("should be a time zone such as Europe/Berlin") from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)
