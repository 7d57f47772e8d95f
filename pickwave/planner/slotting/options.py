"""How a site is re-slotted."""

from pydantic import BaseModel, ConfigDict


class SlottingOptions(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
