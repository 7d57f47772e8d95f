"""Find out a connection's settings: from flags, from the WMS, and last of all from the user."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any
from urllib.parse import urlsplit, urlunsplit

import typer
from pydantic import ValidationError

from pickwave.cli.common.questions import ask, has_terminal
from pickwave.cli.common.settings_file import Value
from pickwave.connectors.wms.databases import find_databases
from pickwave.connectors.wms.model import SiteData, Warehouse
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.placing import place_locations
from pickwave.domain.errors import PickwaveError, describe_error
from pickwave.service.checks.wms import listed

# The flags whose names are not those of their settings.
_FLAGS = {
    "url": "URL",
    "coordinate_m": "--coordinate-unit",
    "aisle_spacing_m": "--aisle-spacing",
    "bay_m": "--bay-length",
}
# These stand in until they are known, so that everything else can be checked first.
_NOT_YET_KNOWN = {"database": "?", "user": "?"}
# An address that is copied from a browser goes on with one of Odoo's pages.
_ODOO_PAGE = re.compile(r"/(odoo|web)(/.*)?$")


class Interview:
    """The settings of one connection, as they become known."""

    def __init__(self, given: Mapping[str, Value]) -> None:
        self.answers = dict(given)
        """What is to be written to the settings file."""
        self._stored: dict[str, Any] = {}
        self.answers["url"] = _without_page(str(given["url"]))
        try:
            self.answers["url"] = self.options.url
        except ValidationError as invalid:
            error = invalid.errors()[0]
            raise PickwaveError(
                f"{_flag_of(str(error['loc'][0]))}: {describe_error(error)}"
            ) from None

    @property
    def options(self) -> WmsOptions:
        """The settings so far."""
        return WmsOptions.model_validate(_NOT_YET_KNOWN | self._stored | self.answers)

    def take_over(self, stored: WmsOptions) -> None:
        """Take the settings that the connection has already, except where a flag has others."""
        self._stored = stored.model_dump(exclude_unset=True)

    def find_login(self, others: Sequence[WmsOptions]) -> None:
        """Find the database and the user. Other connections to the server may show them."""
        if "database" not in self.answers:
            names = sorted({other.database for other in others}) or find_databases(self.options)
            if len(names) == 1:
                self.answers["database"] = names[0]
            else:
                choice = f" There are {listed(names)}." if names else ""
                self._ask("database", f"Which database?{choice}")
        user = self.answers.get("user")
        for other in others:
            if other.database == self.answers["database"] and user in (None, other.user):
                self.answers = (
                    other.model_dump(include={"user", "key_env"}, exclude_unset=True) | self.answers
                )
        if "user" not in self.answers:
            self._ask("user", f"Which login does pickwave use in {self.options.title}?")

    def find_key(self) -> bool:
        """Ask for the key if the environment lacks it. Return whether it had to be asked for."""
        options = self.options
        if os.environ.get(options.key_variable, "").strip() or not has_terminal():
            options.key()
            return False
        secret = "API key" if options.kind == "odoo" else "password"
        key = typer.prompt(f"The {secret} of that user (not shown, not stored)", hide_input=True)
        # The adapters read it there. It goes when this process ends.
        os.environ[options.key_variable] = key
        return True

    def find_warehouse(self, warehouses: Sequence[Warehouse], default: str | None) -> Warehouse:
        """Return the warehouse that the flag names, the only one, or the user's choice."""
        codes = listed([warehouse.code for warehouse in warehouses])

        def read(answer: str) -> Warehouse:
            found = [each for each in warehouses if each.code == answer] or [
                each
                for each in warehouses
                if answer.casefold() in (each.code.casefold(), each.name.casefold())
            ]
            if len(found) != 1:
                raise ValueError(f"should be one of {codes}")
            return found[0]

        if not warehouses:
            raise PickwaveError(f"{self.options.user} sees no warehouse in {self.options.title}.")
        try:
            if "warehouse" in self.answers:
                chosen = read(str(self.answers["warehouse"]))
            elif len(warehouses) == 1:
                chosen = warehouses[0]
            else:
                chosen = ask(f"Which warehouse? There are {codes}.", "--warehouse", read, default)
        except ValueError as error:
            raise PickwaveError(f"--warehouse: {error}") from None
        self.answers["warehouse"] = chosen.code
        return chosen

    def find_cart(self) -> None:
        """Ask for the cart's size, unless it is known."""
        if "cart_orders" not in self.answers and not self._stored:
            self._ask("cart_orders", "How many orders does a cart take?", self.options.cart_orders)

    def find_floor(self, data: SiteData) -> None:
        """Ask for the unit of any coordinates, and fix the pattern by which names are read."""
        if self.options.floor == "own":
            return
        points = [location for location in data.locations if location.point]
        if points and "coordinate_m" not in self.answers and not self._stored:
            code, _, point, _ = points[-1]
            has_names = place_locations(data.locations, self.options).bin_pattern is not None
            question = (
                f"Locations have coordinates, such as {point} for {code}. "
                "How many metres is one unit (0 to go by the names)?"
            )
            self._ask("coordinate_m", question, 0 if has_names else None)
        if pattern := place_locations(data.locations, self.options).bin_pattern:
            self.answers["bin_pattern"] = pattern

    def _ask(self, setting: str, question: str, default: Value | None = None) -> None:
        shown = None if default is None else str(default)
        self.answers[setting] = ask(
            question, _flag_of(setting), partial(self._read, setting), shown
        )

    def _read(self, setting: str, answer: str) -> Value:
        """Return an answer as the setting's value, or raise ValueError with what it should be."""
        try:
            options = WmsOptions.model_validate(_NOT_YET_KNOWN | self.answers | {setting: answer})
        except ValidationError as invalid:
            problem = describe_error(invalid.errors()[0])
            raise ValueError(problem.removeprefix("String ").partition(", unable")[0]) from None
        value: Value = getattr(options, setting)
        return value


def _flag_of(setting: str) -> str:
    return _FLAGS.get(setting, f"--{setting.replace('_', '-')}")


def _without_page(url: str) -> str:
    """Return the server's own address. Any other text is left for the settings to refuse."""
    try:
        scheme, host, path, _, _ = urlsplit(url.strip())
    except ValueError:
        return url
    return urlunsplit((scheme, host, _ODOO_PAGE.sub("", path), "", ""))
