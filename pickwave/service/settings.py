"""Settings: one TOML file, overridden by PICKWAVE_* variables."""

import difflib
import os
import re
import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from pickwave.connectors.cloudevents import Decoder
from pickwave.connectors.dialects.options import (
    IncomingDialect,
    OutgoingDialect,
    RegistryOptions,
    Rule,
)
from pickwave.connectors.files.text import decode
from pickwave.connectors.kafka.options import INCOMING_CHANNELS, OUTGOING_CHANNELS, KafkaOptions
from pickwave.domain.errors import PickwaveError, complaint, field_path
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.schedules.retention import RetentionOptions
from pickwave.service.options import DatabaseOptions as DatabaseOptions
from pickwave.service.options import HttpOptions as HttpOptions
from pickwave.service.options import Limits, ServiceOptions

PREFIX = "PICKWAVE_"
CONFIG_VARIABLE = "PICKWAVE_CONFIG"
DEFAULT_FILE = Path("pickwave.toml")

_Name = Annotated[str, Field(pattern=r"^[a-zA-Z0-9._-]{1,100}$")]
_SERVICE_LINK = re.compile(
    r"\w+_(SERVICE_HOST=|SERVICE_PORT(_\w+)?=|PORT_\d+_(TCP|UDP|SCTP)\w*=|PORT=(tcp|udp|sctp)://)"
)
# What a web page or a word processor puts in place of a space or a quote.
_LOOK_ALIKE = re.compile("[\u00a0\u2000-\u200d\u202f\u3000\ufeff\u2018-\u201e]")
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


class SiteOptions(PlannerOptions):
    slotting: SlottingOptions = SlottingOptions()


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        frozen=True,
        extra="forbid",
        env_prefix=PREFIX,
        env_nested_delimiter="_",
        env_nested_max_split=1,
    )

    service: ServiceOptions = ServiceOptions()
    database: DatabaseOptions = DatabaseOptions()
    kafka: KafkaOptions = KafkaOptions()
    http: HttpOptions = HttpOptions()
    limits: Limits = Limits()
    registry: RegistryOptions = RegistryOptions()
    retention: RetentionOptions = RetentionOptions()
    planner: PlannerOptions = PlannerOptions()
    slotting: SlottingOptions = SlottingOptions()
    sites: dict[str, SiteOptions] = Field(default_factory=dict)
    incoming: dict[_Name, IncomingDialect] = Field(default_factory=dict)
    outgoing: dict[_Name, OutgoingDialect] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _gives_each_topic_one_use(self) -> Self:
        mapped = [dialect.topic for dialect in self.incoming.values() if dialect.topic]
        if twice := {topic for topic in mapped if mapped.count(topic) > 1}:
            raise ValueError(f"topic {min(twice)} has two dialects; give one of them all the rules")
        written = {*self.kafka.topics(OUTGOING_CHANNELS), *self.topics_in_dialect()}
        if both := written.intersection(self.topics_read()):
            raise ValueError(f"topic {min(both)} would be both read and written")
        return self

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        assert isinstance(env_settings, EnvSettingsSource)
        env_settings.env_vars = {name.lower(): value for name, value in _variables().items()}
        return env_settings, init_settings

    def topics_read(self) -> list[str]:
        mapped = (dialect.topic for dialect in self.incoming.values() if dialect.topic)
        return sorted({*self.kafka.topics(INCOMING_CHANNELS), *mapped})

    def topics_in_dialect(self) -> list[str]:
        """Those that the outgoing dialects write."""
        return sorted({dialect.topic for dialect in self.outgoing.values()})

    def decoder(self) -> Decoder:
        return Decoder(self.limits.event_bytes, self.incoming, self.registry)

    def planner_of(self, site: str) -> PlannerOptions:
        own = self.sites[site].model_dump(exclude_unset=True) if site in self.sites else {}
        return self.planner.model_copy(update={k: v for k, v in own.items() if k != "slotting"})

    def learned_days(self, site: str) -> float:
        options = self.slotting_of(site)
        return max(options.history_days, options.rest_days)

    def slotting_of(self, site: str) -> SlottingOptions:
        own = self.sites[site].slotting.model_dump(exclude_unset=True) if site in self.sites else {}
        return self.slotting.model_copy(update=own)


def names() -> list[str]:
    """Every setting, as `section.name`."""
    return [
        f"{section}.{name}"
        for section, field in Settings.model_fields.items()
        if isinstance(field.default, BaseModel)
        for name in type(field.default).model_fields
    ]


def load(file: Path | None = None) -> Settings:
    if file is None and os.environ.get(CONFIG_VARIABLE):
        file = Path(os.environ[CONFIG_VARIABLE])
    if file is None and DEFAULT_FILE.exists():
        file = DEFAULT_FILE
    variables = [CONFIG_VARIABLE, *map(_variable, names())]
    problems = [
        f"{name}: no such setting{_suggest(name.upper(), variables)}"
        for name in sorted(_variables())
        if name.upper() not in variables
    ]
    if not problems:
        values = _read(file) if file else {}
        # Checked here, since BaseSettings takes some keywords as orders to itself.
        problems = [_unknown(file, name) for name in values if name not in Settings.model_fields]
    if not problems:
        try:
            return Settings(**values)
        except ValidationError as invalid:
            problems = [_explain(file, error) for error in invalid.errors()]
    raise PickwaveError("\n".join(problems))


def _variables() -> dict[str, str]:
    """Ours, without those that Kubernetes makes for each Service named pickwave or pickwave-*."""
    is_pod = "KUBERNETES_SERVICE_HOST" in os.environ
    return {
        name: value
        for name, value in os.environ.items()
        if name.upper().startswith(PREFIX)
        and not (is_pod and _SERVICE_LINK.match(f"{name}={value}"))
    }


def _read(file: Path) -> dict[str, Any]:
    text, is_guess = decode(file, "TOML")
    if is_guess:
        _refuse_mixed_encodings(file)
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        at = re.search(r"at line (\d+)", str(error))
        odd = at and _LOOK_ALIKE.search(text.split("\n")[int(at[1]) - 1])
        hint = f"; that line has a {unicodedata.name(odd[0]).lower()}" if odd else ""
        raise PickwaveError(f"{file}: not TOML: {error}{hint}") from None


def _refuse_mixed_encodings(file: Path) -> None:
    """One stray byte would garble every other accent, in passwords and the names of sites too."""
    data = file.read_bytes()
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if _UTF8_SEQUENCE.search(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise PickwaveError(f"{file}:{line}: is not UTF-8, as other lines are") from None


def _explain(file: Path | None, error: ErrorDetails) -> str:
    name = field_path(error["loc"])
    if error["type"] == "extra_forbidden":
        return _unknown(file, name)
    from_variable = _variable(name) in map(str.upper, _variables())
    place = _variable(name) if from_variable else ": ".join(filter(None, (str(file or ""), name)))
    if error["type"] == "string_pattern_mismatch":
        return f"{place}: a name has only letters, digits, dots, dashes and underscores"
    if error["type"] in ("model_type", "dict_type"):
        return f"{place}: should be a section, as in [{name}]"
    return f"{place}: {complaint(error)}"


def _unknown(file: Path | None, name: str) -> str:
    known = [*names(), *Settings.model_fields]
    if name.startswith("sites."):
        section = name.rpartition(".")[0]
        model = SlottingOptions if section.endswith(".slotting") else SiteOptions
        known = [f"{section}.{option}" for option in model.model_fields]
    elif name.startswith(("incoming.", "outgoing.")):
        section = name.rpartition(".")[0]
        kind = Rule if "[" in name else IncomingDialect if name[0] == "i" else OutgoingDialect
        known = [f"{section}.{option}" for option in kind.model_fields]
    misplaced = [other for other in known if other.rpartition(".")[2] == name.rpartition(".")[2]]
    hint = f"; did you mean {misplaced[0]}?" if misplaced else _suggest(name, known)
    return f"{file}: {name}: no such setting{hint}"


def _variable(name: str) -> str:
    return PREFIX + name.replace(".", "_").upper()


def _suggest(name: str, known: Iterable[str]) -> str:
    return "".join(
        f"; did you mean {close}?" for close in difflib.get_close_matches(name, known, 1)
    )
