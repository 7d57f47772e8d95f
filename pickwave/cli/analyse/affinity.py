"""`pickwave affinity`: a site to slot, from its tables."""

from collections.abc import Mapping, Sequence
from datetime import UTC
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from pickwave.cli.analyse.slotting import Output, slot_survey
from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.tables import Source, expanded, floor_of, lines_of, order_logs
from pickwave.connectors.files import master_data
from pickwave.domain.errors import PickwaveError, explain
from pickwave.domain.incoming import BinDefined, SkuDefined
from pickwave.planner.slotting.inputs import SlottingInput
from pickwave.simulation.from_log import CART, UNDATED, orders_of
from pickwave.solvers.slotting.model.records import Holding, SkuOrder

M = TypeVar("M", bound=BaseModel)


class Tables(NamedTuple):
    locations: Path
    skus: Path
    stock: Path
    orders: Sequence[Path]
    cart_orders: int | None


def propose(
    config: Path | None, files: Tables, source: Source, changed: Mapping[str, Any], output: Output
) -> None:
    inputs = files.locations, files.skus, files.stock, *expanded(files.orders), source.floor
    check_outputs({"--csv": output.csv}, inputs)
    slot_survey(config, _survey(files, source), changed, output)


def _survey(files: Tables, source: Source) -> SlottingInput:
    plan, fields = floor_of(files.locations, source)
    bins = {
        name: _fact(BinDefined, dict(place) | fields.get(name, {}), files.locations, name)
        for name, place in plan.bins.items()
    }
    skus = {
        row["sku"]: _fact(SkuDefined, row, files.skus, row["sku"])
        for row in lines_of(master_data.read_skus(files.skus, source.reading()))
    }
    levels = lines_of(master_data.read_stock(files.stock, source.reading()))
    stock = [Holding(level["sku"], level["bin"], level["quantity"]) for level in levels]
    if unknown := [holding.bin for holding in stock if holding.bin not in bins]:
        raise PickwaveError(f"{files.stock}: bin {unknown[0]} is not in {files.locations}")
    orders = [
        (
            (lines[0].at or UNDATED).replace(tzinfo=UTC),
            SkuOrder(order_id, [(line.sku, line.quantity) for line in lines]),
        )
        for order_id, lines in orders_of(lines_of(order_logs(files.orders, source))).items()
    ]
    if {h.sku for h in stock}.isdisjoint(sku for _, order in orders for sku, _ in order.lines):
        raise PickwaveError(
            f"{files.stock}: none of its SKUs, such as {stock[0].sku}, is in any of the orders"
        )
    limited = sum(bool(place.max_volume_l) for place in bins.values())
    sized = sum(bool(sku.volume_l) for sku in skus.values())
    print(
        f"Bins can be shared if they have a max_volume_l ({limited:,} of {len(bins):,}), "
        f"by SKUs that have a volume_l ({sized:,} of {len(skus):,})."
    )
    cart = CART.model_copy(update={"max_orders": files.cart_orders or CART.max_orders})
    return SlottingInput(plan.layout, bins, skus, [cart], stock, orders)


def _fact(kind: type[M], fields: Mapping[str, Any], path: Path, name: str) -> M:
    try:
        return kind.model_validate({"site": CART.site, **fields})
    except ValidationError as invalid:
        raise PickwaveError(f"{path}: {name}: {explain(invalid.errors(), 'the row')}") from None
