"""`pickwave affinity`: slot a site that is given as tables, letting SKUs share bins."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from pickwave.cli.analyse.proposal_view import ProposalOutput
from pickwave.cli.analyse.slotting import cart_for, slot_without_database
from pickwave.cli.common.outputs import check_outputs
from pickwave.cli.common.tables import input_files, read_asking, show, with_floor
from pickwave.connectors.files.options import ORDER_KINDS, FileOptions
from pickwave.connectors.files.order_log import LoggedLine
from pickwave.connectors.files.reading import read_tables, require_quantities, rows_of
from pickwave.domain.errors import PickwaveError, describe_errors
from pickwave.domain.incoming import BinDefined, SkuDefined
from pickwave.planner.slotting.inputs import SlottingInput
from pickwave.simulation.from_log import CART, UNDATED, orders_of
from pickwave.solvers.slotting.model.records import Holding, SkuOrder

M = TypeVar("M", bound=BaseModel)


def propose(
    config_path: Path | None,
    paths: Sequence[Path],
    file_options: FileOptions,
    cart_orders: int | None,
    overrides: Mapping[str, Any],
    output: ProposalOutput,
) -> None:
    """Read the orders and the tables that the options name, search for moves, and print them."""
    check_outputs({"--csv": output.csv}, input_files(paths, file_options))
    site = _read_site(paths, file_options, cart_orders)
    slot_without_database(config_path, site, overrides, output)


def _read_site(
    paths: Sequence[Path], file_options: FileOptions, cart_orders: int | None
) -> SlottingInput:
    """Read the tables, and check that they describe the same site."""
    tables = read_asking(
        lambda options: with_floor(read_tables(paths, options, ORDER_KINDS), options), file_options
    )
    show(tables.notes, tables.doubts)
    reading, plan = tables.reading, tables.plan
    require_quantities(reading)
    assert plan is not None  # the command requires --locations
    other_columns = tables.bin_fields()
    bins = {
        name: _validate(
            BinDefined, dict(bin_) | other_columns.get(name, {}), file_options.locations, name
        )
        for name, bin_ in plan.bins.items()
    }
    skus = {
        row["sku"]: _validate(SkuDefined, row, file_options.skus, row["sku"])
        for row in rows_of(reading.skus)
    }
    stock = [
        Holding(row["sku"], row["bin"], row["quantity"])
        for row in rows_of(reading.stock)
        if row["quantity"] > 0
    ]
    if not stock:
        raise PickwaveError(f"{file_options.stock}: every quantity is 0")
    for holding in stock:
        if holding.bin not in bins:
            raise PickwaveError(
                f"{file_options.stock}: bin {holding.bin} is not in {file_options.locations}"
            )

    orders = _timed_orders(reading.lines)
    ordered_skus = {sku for _, order in orders for sku, _ in order.lines}
    if not any(holding.sku in ordered_skus for holding in stock):
        raise PickwaveError(
            f"{file_options.stock}: none of its SKUs, such as {stock[0].sku}, is in any of the "
            "orders"
        )

    bins_with_volume = sum(1 for bin_ in bins.values() if bin_.max_volume_l)
    skus_with_volume = sum(1 for sku in skus.values() if sku.volume_l)
    print(
        f"Bins can be shared if they have a max_volume_l ({bins_with_volume:,} of {len(bins):,}), "
        f"by SKUs that have a volume_l ({skus_with_volume:,} of {len(skus):,})."
    )
    return SlottingInput(plan.layout, bins, skus, [cart_for(cart_orders)], stock, orders)


def _timed_orders(rows: Sequence[LoggedLine]) -> list[tuple[datetime, SkuOrder]]:
    """Return each order with the time at which it was placed, the earliest first."""
    orders = []
    for order_id, lines in orders_of(rows).items():
        placed_at = (lines[0].at or UNDATED).replace(tzinfo=UTC)
        order = SkuOrder(order_id, [(line.sku, line.quantity) for line in lines])
        orders.append((placed_at, order))
    return orders


def _validate(model: type[M], fields: Mapping[str, Any], path: Path | None, name: str) -> M:
    """Build a bin or a SKU from a row. An error names the file, and the row's bin or SKU."""
    try:
        return model.model_validate({"site": CART.site, **fields})
    except ValidationError as invalid:
        raise PickwaveError(
            f"{path}: {name}: {describe_errors(invalid.errors(), 'the row')}"
        ) from None
