"""The sections of the settings that are the service's own."""

import ipaddress
import socket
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


def _split_list(value: object) -> object:
    """Split a list that is given as text, such as `a,b` in an environment variable."""
    return value.replace(",", " ").split() if isinstance(value, str) else value


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class ServiceOptions(_Section):
    """The `[service]` section: which parts of the service this process runs."""

    roles: Annotated[
        frozenset[Literal["ingest", "plan", "serve"]], NoDecode, BeforeValidator(_split_list)
    ] = Field(default=frozenset(("ingest", "plan", "serve")), min_length=1)
    heartbeat_s: float = Field(default=15, ge=0, le=3600)
    log_level: Literal["info", "warning", "error"] = "info"


class DatabaseOptions(_Section):
    """The `[database]` section. Without a `url`, the embedded database in `folder` is used."""

    url: SecretStr | None = None
    folder: Path | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            parse_url(url.get_secret_value())
        return url


class HttpOptions(_Section):
    """The `[http]` section: where the service listens, and how it is secured."""

    host: str = "127.0.0.1"
    port: int = Field(default=8470, ge=0, le=65535)
    names: Annotated[tuple[str, ...], NoDecode, BeforeValidator(_split_list)] = ()
    require_token: bool | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    @field_validator("host")
    @classmethod
    def _check_host(cls, host: str) -> str:
        try:
            return str(ipaddress.ip_address("127.0.0.1" if host == "localhost" else host))
        except ValueError:
            raise ValueError("should be an IP address, such as 127.0.0.1 or 0.0.0.0") from None

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        if self.require_token is False and self.needs_token:
            raise ValueError("require_token can be false only on a loopback host, without names")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def needs_token(self) -> bool:
        """Whether callers need a token. They always do if other machines can reach the service."""
        return bool(self.require_token or self.names or not is_loopback(self.host))

    @property
    def address(self) -> str:
        """The address at which others most likely reach the service."""
        host = self.names[0] if self.names else self.host
        if not self.names and ipaddress.ip_address(host).is_unspecified:
            host = socket.gethostname()
        scheme = "https" if self.cert_file else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{self.port}"

    @property
    def allowed_hosts(self) -> list[str] | None:
        """The names that the Host header may give, besides loopback's. None allows any."""
        return [name.lower() for name in self.names] if is_loopback(self.host) else None


class Limits(_Section):
    """The `[limits]` section: how large and how far ahead an event may be, and how often sent."""

    event_bytes: int = Field(default=1_000_000, ge=1024, le=32 << 20)
    future_s: float = Field(default=86_400, ge=0, le=1e10)
    requests_per_s: float = Field(default=500, ge=1, le=1e6)
