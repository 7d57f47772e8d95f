"""How a WMS describes its floor."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pickwave.domain.values import Metres, Model, Point

_Gap = Annotated[Metres, Field(gt=0, le=1000)]


class AisleLayout(Model):
    """Parallel aisles that run along y, with a cross aisle before and after each block."""

    kind: Literal["aisles"]
    aisles: int = Field(ge=1, le=1000, strict=True)
    aisle_spacing_m: _Gap | list[_Gap]
    """From one aisle's centre line to the next: one figure, or one for each gap."""
    blocks: int = Field(default=1, ge=1, le=100, strict=True)
    block_length_m: _Gap | list[_Gap]
    """From one cross aisle's centre line to the next: one figure, or one for each block."""
    origin: Point = (0.0, 0.0)
    """Where the first aisle meets the front cross aisle."""
    start: Point | None = None
    """Where a walk begins. By default, the origin."""
    end: Point | None = None
    """Where a walk ends. By default, the start."""

    @model_validator(mode="after")
    def _lists_match_counts(self) -> Self:
        for name, wanted in ("aisle_spacing_m", self.aisles - 1), ("block_length_m", self.blocks):
            gaps = getattr(self, name)
            if isinstance(gaps, list) and len(gaps) != wanted:
                raise ValueError(f"{name} needs {wanted} figures, and has {len(gaps)}")
        return self
