"""The sections of the settings that define dialects and the schema registry."""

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

from pickwave.connectors.dialects.expressions import check_expression
from pickwave.domain.incoming import INCOMING, StockAdjusted
from pickwave.domain.message import Message, SiteMessage, Topic
from pickwave.domain.order_row import OrderRow
from pickwave.domain.outgoing import OUTGOING

# A rule can make any incoming event, and also single order lines, which a WMS may keep as rows.
MAPPABLE: tuple[type[SiteMessage], ...] = (*INCOMING, OrderRow)


def _event_type_of(messages: Iterable[type[Message]]) -> AfterValidator:
    """Return a validator that takes these messages' types, with or without `pickwave.`."""
    known = [message.event_type.removeprefix("pickwave.") for message in messages]

    def full_name(given: str) -> str:
        name = given.removeprefix("pickwave.")
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise ValueError(f"there is no such type of event in this direction{hint}")
        return f"pickwave.{name}"

    return AfterValidator(full_name)


Expression = Annotated[str, AfterValidator(check_expression)]


class _Options(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class RegistryOptions(_Options):
    """The `[registry]` section: how to reach the schema registry, if the WMS uses one."""

    url: str | None = None
    username: str | None = None
    password: SecretStr | None = None
    ca_file: Path | None = None

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if not url:
            return None
        if "@" in url:
            raise ValueError("should hold no password; use registry.username and .password")
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError("should look like https://registry.example:8081")
        return url


class Rule(_Options):
    """How to make one type of event from a record.

    `data` gives the event's data. It is evaluated on the record, or on each element of the list
    that `each` gives, provided that `when` is true of it. So is `sequence`, which gives the
    envelope's attribute of that name.
    """

    type: Annotated[str, _event_type_of(MAPPABLE)]
    each: Expression | None = None
    when: Expression | None = None
    data: Expression = "@"
    sequence: Expression | None = None


class IncomingDialect(_Options):
    """An `[incoming.NAME]` section: how to read one kind of the WMS's records."""

    topic: Topic | None = None
    format: Literal["json", "debezium", "debezium-outbox"] = "json"
    id: Expression | None = None
    time: Expression | None = None
    rules: list[Rule] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_repeats_can_be_recognised(self) -> Self:
        adjusts = any(rule.type == StockAdjusted.event_type for rule in self.rules)
        if adjusts and self.format == "json" and self.id is None:
            raise ValueError(
                "needs an id, or a stock.adjusted that is sent again would count twice"
            )
        return self


class OutgoingDialect(_Options):
    """An `[outgoing.NAME]` section: how to write some of our events in the WMS's shape too."""

    topic: Topic
    types: list[Annotated[str, _event_type_of(OUTGOING)]] = Field(min_length=1)
    each: Expression | None = None
    when: Expression | None = None
    key: Expression | None = None
    value: Expression
