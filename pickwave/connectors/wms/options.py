"""A `[wms.SITE]` section, which connects one site to a warehouse in Odoo or Tryton."""

import os
import re
from decimal import Decimal
from typing import Literal
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator

from pickwave.connectors.floors.bin_codes import compile_pattern
from pickwave.domain.errors import PickwaveError

Kind = Literal["odoo", "tryton"]


class WmsOptions(BaseModel):
    """One connection's settings. The key itself is never among them."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind
    url: str
    database: str = Field(min_length=1)
    user: str = Field(min_length=1)
    """The login that the key belongs to."""
    key_env: str = ""
    """The environment variable that holds the key; by default `ODOO_API_KEY` or the like."""
    warehouse: str = ""
    """The warehouse's code. It may be left out if there is only one."""
    operations: tuple[str, ...] = ()
    """In Odoo, the names of the operation types to pick, in place of those that are found."""

    finish: Literal["validate", "leave"] = "validate"
    """Whether the transfers of a finished list are validated, or left for a person."""
    handheld_url: str = ""
    """Where pickers' devices reach pickwave, for the links in the WMS."""
    poll_s: float = Field(default=2, ge=0.1, le=3600)
    timeout_s: float = Field(default=60, gt=0, le=3600)

    pickers: tuple[str, ...] = ()
    """The logins of those who pick; by default, of all who may."""
    cart_orders: int = Field(default=12, ge=1, le=500)
    cart_weight_kg: Decimal | None = Field(default=None, gt=0, le=100_000)
    cart_volume_l: Decimal | None = Field(default=None, gt=0, le=100_000)

    floor: Literal["derive", "own"] = "derive"
    """With `own`, the site imports its floor and its bins, and none is derived."""
    bin_pattern: str | None = None
    """A regular expression with the groups `aisle` and `bay`; by default, one is guessed."""
    aisle_spacing_m: float = Field(default=3.5, gt=0, le=1000)
    bay_m: float = Field(default=1.5, gt=0, le=1000)
    coordinate_m: float = Field(default=0, ge=0, le=1000)
    """The metres in one unit of the locations' coordinates. With 0, those are not used."""
    reserve_bins: tuple[str, ...] = ()
    """Patterns such as `Bulk/*`, for the bins that refill the pick bins."""

    @field_validator("url", "handheld_url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("should look like https://wms.example.com")
        if parts.username or parts.query or parts.fragment:
            raise ValueError("should have no password, query or fragment")
        return url.rstrip("/")

    @field_validator("key_env")
    @classmethod
    def _is_a_variable(cls, name: str) -> str:
        if not re.fullmatch("[A-Z_][A-Z0-9_]*", name) or name.startswith("PICKWAVE_"):
            raise ValueError(
                "should be the name of a variable, such as ODOO_API_KEY, "
                "that does not begin with PICKWAVE_"
            )
        return name

    @field_validator("bin_pattern")
    @classmethod
    def _is_a_pattern(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            compile_pattern(pattern)
        return pattern

    @property
    def title(self) -> str:
        """The WMS's name, for messages."""
        return self.kind.title()

    @property
    def key_variable(self) -> str:
        """The name of the environment variable that holds the key."""
        return self.key_env or ("ODOO_API_KEY" if self.kind == "odoo" else "TRYTON_PASSWORD")

    def key(self) -> str:
        """Return the key from the environment."""
        if key := os.environ.get(self.key_variable, "").strip():
            return key
        raise PickwaveError(f"Put the key for {self.title} in the variable {self.key_variable}.")
