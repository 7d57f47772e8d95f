"""`pickwave connect`: sign in to a WMS, show what pickwave makes of it, and write the settings."""

import os
import re
import shlex
from collections.abc import Iterable, Mapping
from contextlib import closing
from itertools import count
from pathlib import Path

from pickwave.cli.common.outputs import check_outputs, write_file
from pickwave.cli.common.settings_file import Section, Value, set_values, settings_path
from pickwave.cli.common.terminal import printable, step
from pickwave.cli.operate.interview import Interview
from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.model import Warehouse
from pickwave.connectors.wms.options import WmsOptions
from pickwave.domain.errors import PickwaveError
from pickwave.service import settings
from pickwave.service.checks import wms as checks
from pickwave.service.checks.finding import Finding
from pickwave.web.wms_floor import draw_locations

_NOT_IN_A_NAME = re.compile("[^a-zA-Z0-9._-]+")
_LONGEST_NAME = 100


def run(config_path: Path | None, name: str | None, given: Mapping[str, Value], out: Path) -> None:
    """Connect a site. `given` has the settings that the command line gives, by their names."""
    path = settings_path(config_path)
    check_outputs({"--config": path, "--out": out})
    if name is not None and (_NOT_IN_A_NAME.search(name) or not 0 < len(name) <= _LONGEST_NAME):
        raise PickwaveError("--name: a name has only letters, digits, dots, dashes and underscores")
    config = settings.load(path if path.exists() else Path(os.devnull))
    interview = Interview(given)
    options = interview.options
    _show(checks.check_encryption(options))

    neighbours = {
        site: other
        for site, other in config.wms.items()
        if (other.kind, other.url) == (options.kind, options.url)
    }
    if name in neighbours:
        neighbours = {name: neighbours[name]}
    interview.find_login(list(neighbours.values()))
    was_key_typed = interview.find_key()
    warehouse = _choose_warehouse(interview, neighbours.values())
    name = _site_name(config, name, interview.options, warehouse)
    if name in config.wms:
        interview.take_over(config.wms[name])

    with closing(open_adapter(interview.options)) as adapter:
        _show(checks.check_set_up(adapter))
        with step("Reading the locations, products and users"):
            data = adapter.read_site()
    interview.find_cart()
    interview.find_floor(data)
    options = interview.options
    print(f"Locations: {len(data.locations):,}. Products: {len(data.products):,}.")
    _show(checks.check_site(data, options))
    if options.floor == "derive":
        write_file(out, draw_locations(data.locations, options).encode())
        print(f"The floor is drawn in {out}. If it is wrong, run this again with other flags.")

    _write_settings(path, name, interview.answers, is_new=name not in config.wms)
    _say_what_is_next(path, name, was_key_typed, with_flag=config_path is not None)


def _show(findings: Iterable[Finding]) -> None:
    for verdict, detail in findings:
        sentence = printable(detail[0].upper() + detail[1:]).removesuffix(".") + "."
        lead = {"ok": "", "warning": "Note: ", "failed": "Before you go live: "}[verdict]
        print(lead + sentence, flush=True)


def _choose_warehouse(interview: Interview, neighbours: Iterable[WmsOptions]) -> Warehouse:
    """Sign in, show the warehouses, and return the one to connect."""
    options = interview.options
    with closing(open_adapter(options)) as adapter:
        print(printable(f"Signed in to {adapter.describe()}."))
        warehouses = adapter.warehouses()
    for each in warehouses:
        print(printable(f"Warehouse {each.code} ({each.name}) picks with: {each.picking}."))
    connected = [other.warehouse for other in neighbours if other.database == options.database]
    default = connected[0] if len(connected) == 1 else None
    return interview.find_warehouse(warehouses, default or None)


def _site_name(
    config: settings.Settings, name: str | None, options: WmsOptions, warehouse: Warehouse
) -> str:
    """Return the site that the warehouse has already, or else a name that harms no other."""
    for site, other in config.wms.items():
        is_same_database = all(
            getattr(other, part) == getattr(options, part) for part in ("kind", "url", "database")
        )
        if is_same_database and other.warehouse in ("", warehouse.code):
            if name not in (None, site):
                raise PickwaveError(f"--name: this warehouse is connected already, as {site}.")
            return site
    if name in config.wms:
        raise PickwaveError(f"--name: [wms.{name}] connects another warehouse. Give another name.")
    if name is None:
        stem = _NOT_IN_A_NAME.sub("-", warehouse.code.lower()).strip("-.")[: _LONGEST_NAME // 2]
        stem = stem or options.kind
        names = (stem if number == 1 else f"{stem}-{number}" for number in count(1))
        return next(free for free in names if free not in config.wms and free not in config.sites)
    site_options = config.sites.get(name)
    if site_options and "mode" in site_options.model_fields_set and site_options.mode != "shadow":
        raise PickwaveError(
            f'--name: [sites.{name}] has mode = "{site_options.mode}", and a new connection '
            'starts in shadow mode. Set mode = "shadow" there, or give another name.'
        )
    return name


def _write_settings(path: Path, name: str, answers: Mapping[str, Value], is_new: bool) -> None:
    """Write the connection. The mode of one that was there already is left as it is."""
    in_order = {key: answers[key] for key in WmsOptions.model_fields if key in answers}
    sections: dict[Section, Mapping[str, Value]] = {("wms", name): in_order}
    if is_new:
        sections["sites", name] = {"mode": "shadow"}
    if set_values(path, sections):
        print(f"{'Added' if is_new else 'Changed'} the site {name} in {path}, without the key.")
    else:
        print(f"{path} has these settings already, for the site {name}.")


def _say_what_is_next(path: Path, name: str, was_key_typed: bool, with_flag: bool) -> None:
    config = settings.load(path)
    options = config.wms[name]
    flag = f" --config {shlex.quote(str(path))}" if with_flag else ""
    handheld = f"{options.handheld_url or config.http.address}/handheld"
    print(f"Nothing was changed in {options.title}.\n")
    if was_key_typed:
        print(f"The other commands need the key too: export {options.key_variable}=...\n")
    print(f"1. See what you would save:\n     pickwave replay --wms {name}{flag}")
    if config.planner_of(name).mode != "shadow":
        print(
            f"2. The site is live. Start it afresh, and open {handheld}:\n     pickwave run{flag}"
        )
        return
    print(f"2. Run beside {options.title}, only reading:\n     pickwave run{flag}")
    print(f'3. To go live, set mode = "pull" under [sites.{name}] in {path}, and start again:')
    print(f"     pickwave check{flag} && pickwave run{flag}")
    print(f"   A picker then gets the first list at {handheld}")
    _show(checks.check_handheld_address(options, config.http))
