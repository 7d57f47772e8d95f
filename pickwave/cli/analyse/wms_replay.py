"""`pickwave replay --wms`: replay the transfers of a connected WMS."""

import json
from contextlib import closing
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from pickwave.cli.analyse.replaying import replay_and_report
from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.settings_file import settings_path
from pickwave.cli.common.terminal import step
from pickwave.connectors.files import master_data
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.floors.aisles import FloorPlan
from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.adapters import open_adapter
from pickwave.connectors.wms.model import SiteData, Transfer
from pickwave.connectors.wms.options import WmsOptions
from pickwave.connectors.wms.placing import place_locations
from pickwave.connectors.wms.sync.site_data import definitions
from pickwave.domain.errors import PickwaveError
from pickwave.domain.floor import Bin
from pickwave.domain.incoming import BinDefined, CartDefined, SkuDefined
from pickwave.domain.values import LARGEST_QUANTITY, utc_now
from pickwave.service import settings
from pickwave.simulation.from_log import WmsFacts
from pickwave.simulation.from_wms import log_of_transfers
from pickwave.simulation.own_lists import has_own_lists
from pickwave.simulation.replay import ReplayOptions
from pickwave.simulation.scenario import SITE

# The period ends this long after now, since the WMS's clock may be ahead of this one.
_CLOCK_MARGIN = timedelta(hours=1)


class WmsSource(NamedTuple):
    """Which connection to read, and how far back."""

    config_path: Path | None
    site: str
    days: int


def replay_wms(
    source: WmsSource, file_options: FileOptions, choices: ReplayOptions, out: Path, as_json: bool
) -> None:
    """Replay a connection's transfers, write the report to `out`, and print its main figures."""
    config = settings.load(source.config_path)
    check_outputs({"--report": out}, [settings_path(source.config_path), file_options.floor])
    options = _options_of(config, source.site, file_options)
    if choices.cart_orders:
        options = options.model_copy(update={"cart_orders": choices.cart_orders})
    with step(f"Reading {options.title}"), closing(open_adapter(options)) as adapter:
        data = adapter.read_site()
        transfers, what_was_read = _read_transfers(adapter, options.title, source.days)

    plan, facts = _site_of(data, options, file_options.floor)
    if choices.cart_units:
        units = min(Decimal(choices.cart_units), LARGEST_QUANTITY)
        facts = facts._replace(cart=facts.cart.model_copy(update={"max_units": units}))
    visiting_order = [location.code for location in data.locations]
    zone = config.planner_of(source.site).zone
    logged = log_of_transfers(transfers, visiting_order, plan, facts, zone)
    logged.notes.insert(0, what_was_read)
    figures = replay_and_report(logged, (), choices, out)
    if as_json:
        basis = {
            "baseline": "wms_batches" if has_own_lists(logged.lines) else "first_come",
            "transfers": "open" if transfers[0].is_open else "finished",
        }
        print(json.dumps(figures | basis))


def _options_of(config: settings.Settings, site: str, file_options: FileOptions) -> WmsOptions:
    if site not in config.wms:
        others = f"They have {', '.join(config.wms)}." if config.wms else "Run `pickwave connect`."
        raise PickwaveError(f"--wms: the settings have no section [wms.{site}]. {others}")
    if file_options._replace(asks=False) != FileOptions(floor=file_options.floor):
        raise PickwaveError(
            "Of the options for files, only --floor goes with --wms. "
            f"Set bin_pattern, aisle_spacing_m and bay_m in [wms.{site}]."
        )
    if config.wms[site].floor == "own" and not file_options.floor:
        raise PickwaveError(f'[wms.{site}] has floor = "own". Give its floor file with --floor.')
    return config.wms[site]


def _read_transfers(adapter: Adapter, wms: str, days: int) -> tuple[list[Transfer], str]:
    """Return the finished transfers, or else those that are ready, and a sentence about them."""
    now = utc_now()
    period = "the last day" if days == 1 else f"the last {days:,} days"
    if finished := adapter.finished_transfers(now - timedelta(days=days), now + _CLOCK_MARGIN):
        return finished, f"Transfers that {wms} finished in {period}: {len(finished):,}."
    nothing = f"{wms} has finished no transfer in {period} (--days)"
    transfers = adapter.read_transfers(list(adapter.ready_transfers()))
    if ready := [transfer for transfer in transfers if transfer.state == "ready"]:
        return ready, f"{nothing}, so those that are ready now are replayed: {len(ready):,}."
    raise PickwaveError(f"{nothing}, and none is ready. There is nothing to replay.")


def _site_of(
    data: SiteData, options: WmsOptions, floor_path: Path | None
) -> tuple[FloorPlan, WmsFacts]:
    """Return the site as the service would define it, without the bins whose place is unknown."""
    defined = list(definitions(SITE, data, options))
    (cart,) = (each for each in defined if isinstance(each, CartDefined))
    skus = {each.sku: each for each in defined if isinstance(each, SkuDefined)}
    facts = WmsFacts(f"{options.title}, {options.warehouse or options.database}", cart, skus)
    if floor_path:
        floor = master_data.read_floor(floor_path)
        own = {place.bin: place for place in floor.bins}
        return FloorPlan(floor.layout, own, f"The floor is that of {floor_path}."), facts
    placement = place_locations(data.locations, options)
    bins: dict[str, Bin] = {
        # Slotting here knows only the picks, so it could not refill a SKU that left the reserve.
        each.bin: each.model_copy(update={"pinned": each.pinned or each.reserve, "reserve": False})
        for each in defined
        if isinstance(each, BinDefined) and each.bin not in placement.at_depot
    }
    return FloorPlan(placement.layout, bins, placement.note), facts
