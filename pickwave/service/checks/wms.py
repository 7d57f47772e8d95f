"""Checks of one connection to a WMS: its key, its rights, its floor and its pickers."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from urllib.parse import urlsplit

from pickwave.connectors.http.same_site import is_loopback
from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.model import SiteData
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.placing import place_locations
from pickwave.connectors.wms.sync.site_data import is_reserve
from pickwave.domain.errors import PickwaveError
from pickwave.service.checks.finding import Finding
from pickwave.service.options import HttpOptions
from pickwave.service.settings import Settings

# This many locations or users are named. That is enough to see what they have in common.
_NAMES_SHOWN = 10


def check_connection(settings: Settings, site: str, offline: bool) -> Iterator[Finding]:
    """Check a `[wms.SITE]` section, and unless `offline` try it on the WMS. This only reads."""
    options = settings.wms[site]
    mode = settings.planner_of(site).mode
    if mode == "shadow":
        yield Finding("ok", f"in shadow mode, so nothing is written to {options.title}")
    else:
        yield Finding("ok", f"live, in {mode} mode, so pickwave writes to {options.title}")
    yield from check_encryption(options)
    yield from check_handheld_address(options, settings.http)
    try:
        options.key()
    except PickwaveError as error:
        yield Finding("warning" if offline else "failed", str(error))
        return
    if offline:
        return
    with closing(open_adapter(options)) as adapter:
        yield Finding("ok", adapter.describe())
        yield from check_set_up(adapter)
        yield from check_site(adapter.read_site(), options)


def check_encryption(options: WmsOptions) -> Iterator[Finding]:
    """Warn if the key would leave this machine unencrypted."""
    parts = urlsplit(options.url)
    if parts.scheme == "http" and not is_loopback(parts.hostname or ""):
        yield Finding("warning", f"the key travels to {options.url} in the clear; use https")


def check_handheld_address(options: WmsOptions, http: HttpOptions) -> Iterator[Finding]:
    """Warn if the settings show that a picker's device could not follow the links in the WMS."""
    url = options.handheld_url or http.address
    parts = urlsplit(url)
    host = parts.hostname or ""
    links = f"links to the handheld lead to {url}"
    if is_loopback(host) or host in ("0.0.0.0", "::"):
        if is_loopback(http.host) and not http.names:
            remedy = 'set http.host = "0.0.0.0", and handheld_url to this machine\'s address'
        else:
            remedy = "set handheld_url to this machine's address"
        yield Finding("warning", f"{links}, which no other device can open; {remedy}")
    elif http.allowed_hosts is not None and host not in http.allowed_hosts:
        yield Finding(
            "warning",
            f'{links}, but pickwave listens only on {http.host}; set http.host = "0.0.0.0", '
            f"or behind a proxy add {host} to http.names",
        )
    elif parts.port == http.port and (parts.scheme == "https") != bool(http.cert_file):
        yield Finding(
            "warning",
            f"{links}, but pickwave does not serve {parts.scheme} on that port; see http.cert_file",
        )


def check_set_up(adapter: Adapter) -> Iterator[Finding]:
    """Name the modules and rights that the WMS lacks, and its settings that work against us."""
    for obstacle in adapter.obstacles():
        yield Finding("failed", obstacle)
    for warning in adapter.warnings():
        yield Finding("warning", warning)


def check_site(data: SiteData, options: WmsOptions) -> Iterator[Finding]:
    """Check the settings against the warehouse's locations and users."""
    if options.floor == "derive":
        yield from _check_floor(data, options)
    else:
        yield Finding("ok", "the floor is the site's own, from `pickwave import`")
    for pattern in options.reserve_bins:
        alone = options.model_copy(update={"reserve_bins": (pattern,)})
        if not any(is_reserve(location.code, alone) for location in data.locations):
            codes = [location.code for location in data.locations if not location.has_children]
            yield Finding(
                "warning", f"reserve_bins: {pattern} matches no location; there are {listed(codes)}"
            )
    if strangers := [login for login in options.pickers if login not in data.users]:
        yield Finding(
            "warning",
            f"pickers: {listed(strangers)} may not pick in {options.title}; "
            f"those who may are {listed(data.users)}",
        )
    if pickers := [user for user in data.users if user in options.pickers or not options.pickers]:
        yield Finding("ok", f"pickers: {listed(pickers)}")
    else:
        yield Finding("failed", "there is no picker, so nobody could be given a list")


def _check_floor(data: SiteData, options: WmsOptions) -> Iterator[Finding]:
    placement = place_locations(data.locations, options)
    has_floor = len(placement.at_depot) < len(data.locations)
    yield Finding("ok" if has_floor else "warning", placement.note)
    if unplaced := placement.unplaced:
        yield Finding(
            "warning",
            f"locations that cannot be placed, and count as at the depot: {listed(unplaced)}",
        )
        guessed = place_locations(data.locations, options.model_copy(update={"bin_pattern": None}))
        if (more := len(unplaced) - len(guessed.unplaced)) > 0:
            yield Finding(
                "warning",
                f"with bin_pattern '{guessed.bin_pattern}', {more:,} more would be placed",
            )


def listed(names: Sequence[str]) -> str:
    """Return the first few names, and how many more there are."""
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more or "none"
