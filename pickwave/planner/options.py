"""How a site is planned."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class PlannerOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    mode: Literal["pull", "push"] = "pull"
    unstarted_lists: int = Field(default=3, ge=1, le=10_000)
    wave_orders: int = Field(default=5000, ge=1, le=50_000)
    walking_speed_m_s: float = Field(default=1.0, gt=0)
    seconds_per_stop: float = Field(default=5.0, ge=0)
    seconds_per_line: float = Field(default=5.0, ge=0)
