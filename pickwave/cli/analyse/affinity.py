"""`pickwave affinity`: slot a site that is given as tables, letting SKUs share bins."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel, ValidationError

from pickwave.cli.analyse.proposal_view import ProposalOutput
from pickwave.cli.analyse.slotting import cart_for, slot_without_database
from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.tables import (
    FileOptions,
    describe_and_join,
    expand_folders,
    floor_from_locations,
)
from pickwave.connectors.files import master_data
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.incoming import BinDefined, SkuDefined
from pickwave.planner.slotting.inputs import SlottingInput
from pickwave.simulation.from_log import CART, UNDATED, orders_of
from pickwave.solvers.slotting.model.records import Holding, SkuOrder

M = TypeVar("M", bound=BaseModel)


class SiteTables(NamedTuple):
    """The files that describe a site, and how many orders its carts take."""

    locations: Path
    skus: Path
    stock: Path
    orders: Sequence[Path]
    cart_orders: int | None


def propose(
    config_path: Path | None,
    tables: SiteTables,
    file_options: FileOptions,
    overrides: Mapping[str, Any],
    output: ProposalOutput,
) -> None:
    """Read the tables, search for moves, and print the proposal."""
    inputs = tables.locations, tables.skus, tables.stock, *expand_folders(tables.orders)
    check_outputs({"--csv": output.csv}, [*inputs, file_options.floor])
    slot_without_database(config_path, _read_site(tables, file_options), overrides, output)


def _read_site(tables: SiteTables, file_options: FileOptions) -> SlottingInput:
    """Read the tables, and check that they describe the same site."""
    plan, other_columns = floor_from_locations(tables.locations, file_options)
    bins = {
        name: _validate(
            BinDefined, dict(bin_) | other_columns.get(name, {}), tables.locations, name
        )
        for name, bin_ in plan.bins.items()
    }
    table_options = file_options.for_master_data()
    skus = {
        row["sku"]: _validate(SkuDefined, row, tables.skus, row["sku"])
        for row in describe_and_join(master_data.read_skus(tables.skus, table_options))
    }
    stock = [
        Holding(row["sku"], row["bin"], row["quantity"])
        for row in describe_and_join(master_data.read_stock(tables.stock, table_options))
        if row["quantity"] > 0
    ]
    for holding in stock:
        if holding.bin not in bins:
            raise PickwaveError(f"{tables.stock}: bin {holding.bin} is not in {tables.locations}")

    orders = _read_orders(tables.orders, file_options)
    ordered_skus = {sku for _, order in orders for sku, _ in order.lines}
    if not any(holding.sku in ordered_skus for holding in stock):
        raise PickwaveError(
            f"{tables.stock}: none of its SKUs, such as {stock[0].sku}, is in any of the orders"
        )

    bins_with_volume = sum(1 for bin_ in bins.values() if bin_.max_volume_l)
    skus_with_volume = sum(1 for sku in skus.values() if sku.volume_l)
    print(
        f"Bins can be shared if they have a max_volume_l ({bins_with_volume:,} of {len(bins):,}), "
        f"by SKUs that have a volume_l ({skus_with_volume:,} of {len(skus):,})."
    )
    return SlottingInput(plan.layout, bins, skus, [cart_for(tables.cart_orders)], stock, orders)


def _read_orders(
    paths: Sequence[Path], file_options: FileOptions
) -> list[tuple[datetime, SkuOrder]]:
    """Return each order with the time at which it was placed, the earliest first."""
    rows = describe_and_join(file_options.without_master_data_columns().read_orders(paths))
    orders = []
    for order_id, lines in orders_of(rows).items():
        placed_at = (lines[0].at or UNDATED).replace(tzinfo=UTC)
        order = SkuOrder(order_id, [(line.sku, line.quantity) for line in lines])
        orders.append((placed_at, order))
    return orders


def _validate(model: type[M], fields: Mapping[str, Any], path: Path, name: str) -> M:
    """Build a bin or a SKU from a row. An error names the file, and the row's bin or SKU."""
    try:
        return model.model_validate({"site": CART.site, **fields})
    except ValidationError as invalid:
        raise PickwaveError(
            f"{path}: {name}: {describe_errors(invalid.errors(), 'the row')}"
        ) from None
