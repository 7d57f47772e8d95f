"""The sections of the settings that are the service's own."""

import ipaddress
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    field_validator,
    model_validator,
)
from pydantic_settings import NoDecode

from pickwave.connectors.http.same_site import is_loopback
from pickwave.db.core.engine import parse_url


def _words(value: object) -> object:
    """A variable gives a list as `a,b`."""
    return value.replace(",", " ").split() if isinstance(value, str) else value


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ServiceOptions(_Section):
    roles: Annotated[
        frozenset[Literal["ingest", "plan", "serve"]], NoDecode, BeforeValidator(_words)
    ] = Field(default=frozenset(("ingest", "plan", "serve")), min_length=1)
    heartbeat_s: float = Field(default=15, ge=0, le=3600)
    log_level: Literal["info", "warning", "error"] = "info"


class DatabaseOptions(_Section):
    url: SecretStr | None = None
    folder: Path | None = None

    @field_validator("url")
    @classmethod
    def _is_postgres(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            parse_url(url.get_secret_value())
        return url


class HttpOptions(_Section):
    host: str = "127.0.0.1"
    port: int = Field(default=8470, ge=0, le=65535)
    names: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_words)] = ()
    require_token: bool | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("host")
    @classmethod
    def _is_an_address(cls, host: str) -> str:
        try:
            return str(ipaddress.ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            raise ValueError("should be an IP address, such as 127.0.0.1 or 0.0.0.0") from None

    @model_validator(mode="after")
    def _lets_no_stranger_in(self) -> Self:
        if self.require_token is False and self.needs_token:
            raise ValueError("require_token can be false only on a loopback host, without names")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def needs_token(self) -> bool:
        return bool(self.require_token or self.names or not is_loopback(self.host))

    @property
    def known_names(self) -> list[str] | None:
        """Those that the Host header may give, besides loopback's. None is any."""
        return [name.lower() for name in self.names] if is_loopback(self.host) else None


class Limits(_Section):
    event_bytes: int = Field(default=1_000_000, ge=1024, le=32 << 20)
    future_s: float = Field(default=86_400, ge=0, le=1e10)
    requests_per_s: float = Field(default=500, ge=1, le=1e6)
