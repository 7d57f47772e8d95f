"""Loads the settings from one TOML file, which PICKWAVE_* environment variables override."""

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
from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.errors import PickwaveError, describe_error, field_path
from pickwave.planner.options import PlannerOptions
from pickwave.planner.slotting.options import SlottingOptions
from pickwave.schedules.retention import RetentionOptions
from pickwave.service.options import DatabaseOptions, HttpOptions, Limits, ServiceOptions

PREFIX = "PICKWAVE_"
CONFIG_VARIABLE = "PICKWAVE_CONFIG"
DEFAULT_FILE = Path("pickwave.toml")

_SectionName = Annotated[str, Field(pattern=r"^[a-zA-Z0-9._-]{1,100}$")]
# Kubernetes gives a pod such variables for each Service. One named pickwave gives them our prefix.
_SERVICE_LINK = re.compile(
    r"\w+_(SERVICE_HOST=|SERVICE_PORT(_\w+)?=|PORT_\d+_(TCP|UDP|SCTP)\w*=|PORT=(tcp|udp|sctp)://)"
)
# These are what a web page or a word processor puts in place of a space or a quote.
_LOOK_ALIKE = re.compile("[\u00a0\u2000-\u200d\u202f\u3000\ufeff\u2018-\u201e]")
# A character of two or three bytes in UTF-8, which text in a code page seldom holds by chance.
_UTF8_SEQUENCE = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


class SiteOptions(PlannerOptions):
    """A `[sites.NAME]` section, which overrides `[planner]` and `[slotting]` for one site."""

    slotting: SlottingOptions = SlottingOptions()


class Settings(BaseSettings):
    """All the settings, with one field for each section of the file."""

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
    wms: dict[_SectionName, WmsOptions] = Field(default_factory=dict)
    sites: dict[str, SiteOptions] = Field(default_factory=dict)
    incoming: dict[_SectionName, IncomingDialect] = Field(default_factory=dict)
    outgoing: dict[_SectionName, OutgoingDialect] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_each_topic_has_one_use(self) -> Self:
        mapped = self._incoming_dialect_topics()
        if twice := {topic for topic in mapped if mapped.count(topic) > 1}:
            raise ValueError(f"topic {min(twice)} has two dialects; give one of them all the rules")
        if both := set(self.topics_written()) & set(self.topics_read()):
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
        """Have pydantic read our variables first, and then the file's values."""
        assert isinstance(env_settings, EnvSettingsSource)
        env_settings.env_vars = {name.lower(): value for name, value in _variables().items()}
        return env_settings, init_settings

    def topics_read(self) -> list[str]:
        """Return every topic that the service reads, those of the incoming dialects included."""
        return sorted({*self.kafka.topics(INCOMING_CHANNELS), *self._incoming_dialect_topics()})

    def topics_written(self) -> list[str]:
        """Return every topic that the service writes, those of the outgoing dialects included."""
        return sorted({*self.kafka.topics(OUTGOING_CHANNELS), *self.outgoing_dialect_topics()})

    def outgoing_dialect_topics(self) -> list[str]:
        """Return the topics that the outgoing dialects write."""
        return sorted({dialect.topic for dialect in self.outgoing.values()})

    def _incoming_dialect_topics(self) -> list[str]:
        return [dialect.topic for dialect in self.incoming.values() if dialect.topic]

    def decoder(self) -> Decoder:
        """Return a new decoder for incoming records, with these dialects and limits."""
        return Decoder(self.limits.event_bytes, self.incoming, self.registry)

    def planner_of(self, site: str) -> PlannerOptions:
        """Return `[planner]`, overridden by what the site's own section sets."""
        overrides = {}
        if site in self.sites:
            overrides = self.sites[site].model_dump(exclude_unset=True, exclude={"slotting"})
        return self.planner.model_copy(update=overrides)

    def slotting_of(self, site: str) -> SlottingOptions:
        """Return `[slotting]`, overridden by what the site's own section sets."""
        overrides = {}
        if site in self.sites:
            overrides = self.sites[site].slotting.model_dump(exclude_unset=True)
        return self.slotting.model_copy(update=overrides)

    def history_days_of(self, site: str) -> float:
        """Return how many days of a site's history slotting looks at, and retention must keep."""
        options = self.slotting_of(site)
        return max(options.history_days, options.rest_days)


def names() -> list[str]:
    """Return the name of every setting outside sites and dialects, as `section.name`."""
    return [
        f"{section}.{name}"
        for section, field in Settings.model_fields.items()
        if isinstance(field.default, BaseModel)
        for name in type(field.default).model_fields
    ]


def load(file: Path | None = None) -> Settings:
    """Return the settings, or raise an error with one line for each that is wrong.

    Without a `file`, the one in PICKWAVE_CONFIG is read, or else `pickwave.toml` if there is one.
    """
    if file is None and os.environ.get(CONFIG_VARIABLE):
        file = Path(os.environ[CONFIG_VARIABLE])
    if file is None and DEFAULT_FILE.exists():
        file = DEFAULT_FILE
    _refuse_unknown_variables()
    values = _read_toml(file) if file else {}
    # Sections are checked here, since BaseSettings takes some keywords as options of its own.
    if unknown := [name for name in values if name not in Settings.model_fields]:
        raise PickwaveError("\n".join(_explain_unknown(file, name) for name in unknown))
    try:
        return Settings(**values)
    except ValidationError as invalid:
        problems = [_explain(file, error) for error in invalid.errors()]
    # This is raised outside the handler, since pydantic's error may repeat a password.
    raise PickwaveError("\n".join(problems))


def _variables() -> dict[str, str]:
    """Return the PICKWAVE_* variables, except those that Kubernetes makes for its Services."""
    is_pod = "KUBERNETES_SERVICE_HOST" in os.environ
    return {
        name: value
        for name, value in os.environ.items()
        if name.upper().startswith(PREFIX)
        and not (is_pod and _SERVICE_LINK.match(f"{name}={value}"))
    }


def _refuse_unknown_variables() -> None:
    known = [CONFIG_VARIABLE, *map(_variable_name, names())]
    problems = [
        f"{name}: no such setting{_suggestion(name.upper(), known)}"
        for name in sorted(_variables())
        if name.upper() not in known
    ]
    if problems:
        raise PickwaveError("\n".join(problems))


def _read_toml(file: Path) -> dict[str, Any]:
    """Parse a TOML file, whatever its encoding and line endings."""
    text, is_encoding_guessed = decode(file, "TOML")
    if is_encoding_guessed:
        _refuse_mixed_encodings(file)
    text = re.sub(r"\r\n?", "\n", text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise PickwaveError(f"{file}: not TOML: {error}{_look_alike_hint(text, error)}") from None


def _look_alike_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    """Name a character on the faulty line that only looks like a space or a quote, if any."""
    line_number = re.search(r"at line (\d+)", str(error))
    if line_number is None:
        return ""
    line = text.split("\n")[int(line_number[1]) - 1]
    if look_alike := _LOOK_ALIKE.search(line):
        return f"; that line has a {unicodedata.name(look_alike[0]).lower()}"
    return ""


def _refuse_mixed_encodings(file: Path) -> None:
    """Raise if a file is partly UTF-8.

    Reading it in a code page for the sake of one byte would garble every other accent, also in
    passwords and the names of sites.
    """
    data = file.read_bytes()
    try:
        data.decode()
    except UnicodeDecodeError as error:
        if _UTF8_SEQUENCE.search(data):
            line = data.count(b"\n", 0, error.start) + 1
            raise PickwaveError(f"{file}:{line}: is not UTF-8, as other lines are") from None


def _explain(file: Path | None, error: ErrorDetails) -> str:
    """Say what is wrong with a setting, and in which variable or file it was given."""
    name = field_path(error["loc"])
    if error["type"] == "extra_forbidden":
        return _explain_unknown(file, name)
    if _variable_name(name) in map(str.upper, _variables()):
        where = _variable_name(name)
    elif file and name:
        where = f"{file}: {name}"
    else:
        where = str(file or name)
    if error["type"] == "string_pattern_mismatch":
        return f"{where}: a name has only letters, digits, dots, dashes and underscores"
    if error["type"] in ("model_type", "dict_type"):
        return f"{where}: should be a section, as in [{name}]"
    return f"{where}: {describe_error(error)}"


def _explain_unknown(file: Path | None, name: str) -> str:
    """Say that there is no such setting. Suggest the same in another section, or a similar one."""
    section, _, option = name.rpartition(".")
    if model := _model_of_named_section(name):
        known = [f"{section}.{field}" for field in model.model_fields]
    else:
        known = [*names(), *Settings.model_fields]
    elsewhere = [other for other in known if other.split(".")[-1] == option]
    hint = f"; did you mean {elsewhere[0]}?" if elsewhere else _suggestion(name, known)
    return f"{file}: {name}: no such setting{hint}"


def _model_of_named_section(name: str) -> type[BaseModel] | None:
    """Return the model of the site, WMS, dialect or rule that a setting is in, or else None."""
    if name.startswith("sites."):
        section, _, _ = name.rpartition(".")
        return SlottingOptions if section.endswith(".slotting") else SiteOptions
    if name.startswith("wms."):
        return WmsOptions
    if not name.startswith(("incoming.", "outgoing.")):
        return None
    if "[" in name:
        return Rule
    return IncomingDialect if name.startswith("incoming.") else OutgoingDialect


def _variable_name(setting: str) -> str:
    return PREFIX + setting.replace(".", "_").upper()


def _suggestion(name: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1)
    return f"; did you mean {close[0]}?" if close else ""
