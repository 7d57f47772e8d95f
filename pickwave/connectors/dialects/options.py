"""How dialects are written in the settings."""

import difflib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SecretStr,
    field_validator,
    model_validator,
)

from pickwave.connectors.dialects.expressions import checked
from pickwave.domain.incoming import INCOMING, StockAdjusted
from pickwave.domain.message import Message, SiteMessage, Topic
from pickwave.domain.order_row import OrderRow
from pickwave.domain.outgoing import OUTGOING

MAPPABLE: tuple[type[SiteMessage], ...] = (*INCOMING, OrderRow)


def _one_of(messages: Iterable[type[Message]]) -> AfterValidator:
    known = [message.event_type.removeprefix("pickwave.") for message in messages]

    def full_name(given: str) -> str:
        name = given.removeprefix("pickwave.")
        if name not in known:
            hint = "".join(
                f"; did you mean {x}?" for x in difflib.get_close_matches(name, known, 1)
            )
            raise ValueError(f"there is no such type of event in this direction{hint}")
        return f"pickwave.{name}"

    return AfterValidator(full_name)


Expression = Annotated[str, AfterValidator(checked)]


class _Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class RegistryOptions(_Options):
    url: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: str | None) -> str | None:
        if url and "@" in url:
            raise ValueError("should hold no password; use registry.username and .password")
        parts = urlsplit(url or "")
        if url and (parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0):
            raise ValueError("should look like https://registry.example:8081")
        return url or None


class Rule(_Options):
    """Makes one type of event from a record."""

    type: Annotated[str, _one_of(MAPPABLE)]
    each: Expression | None = None
    when: Expression | None = None
    data: Expression = "@"


class IncomingDialect(_Options):
    topic: Topic | None = None
    format: Literal["json", "debezium", "debezium-outbox"] = "json"
    id: Expression | None = None
    time: Expression | None = None
    rules: list[Rule] = Field(min_length=1)

    @model_validator(mode="after")
    def _can_tell_repeats(self) -> Self:
        adjusts = any(rule.type == StockAdjusted.event_type for rule in self.rules)
        if adjusts and self.format == "json" and self.id is None:
            raise ValueError(
                "needs an id, or a stock.adjusted that is sent again would count twice"
            )
        return self


class OutgoingDialect(_Options):
    topic: Topic
    types: list[Annotated[str, _one_of(OUTGOING)]] = Field(min_length=1)
    each: Expression | None = None
    when: Expression | None = None
    key: Expression | None = None
    value: Expression
