"""Tells from a table's columns whether it holds orders, picks, stock, locations or SKUs."""

from pickwave.connectors.files import content
from pickwave.connectors.files.choices import Choices
from pickwave.connectors.files.columns import lay_out
from pickwave.connectors.files.grids import Grid
from pickwave.connectors.files.guesses import guess_columns
from pickwave.connectors.files.layout import Layout
from pickwave.connectors.files.options import ORDER_KINDS, Kind


def layout_as(grid: Grid, kind: Kind, choices: Choices) -> Layout:
    """Return where a table has the fields of a kind."""
    layout = lay_out(grid, kind, choices.columns_of(grid, kind))
    if kind in ORDER_KINDS:
        guess_columns(layout)
    return layout


def kind_of(grid: Grid, choices: Choices) -> Kind | None:
    """Return what a table holds, or None if its columns do not show it."""
    log = layout_as(grid, "orders", choices)
    stock = layout_as(grid, "stock", choices)
    is_stock = not stock.missing()
    # A stock table has each SKU and bin about once, and a log has them again and again.
    is_repeating = is_stock and content.repeats(stock.cells("sku"), stock.cells("bin"))
    has_levels = "quantity" in stock.matches and stock.matches["quantity"].key == "on_hand"
    if is_stock and has_levels and "quantity" not in log.matches:
        return "stock"  # even if it says which order some of it is reserved for
    if not log.missing():
        return "orders" if _is_log(log, is_stock, is_repeating) else "stock"
    if {"list", "sku", "bin"} <= log.columns.keys() and not has_levels:
        is_lot = "lot" in stock.columns and stock.columns["lot"] == log.columns["list"]
        if not is_lot or {"sequence", "picker", "pick_date"} & log.columns.keys():
            return "picks"
    has_only_bins = {"bin", "sku", "quantity"} & stock.columns.keys() == {"bin"}
    if has_only_bins and ("order" not in log.columns or not content.repeats(stock.cells("bin"))):
        return "locations"
    if "order" in log.columns and "sku" not in log.columns:
        has_facts = {"date", "pick_date", "status", "list"} & log.columns.keys()
        is_one_each = not content.repeats(content.filled_down(log.cells("order")))
        return "order-headers" if has_facts and is_one_each else None
    skus = layout_as(grid, "skus", choices)
    if is_stock:
        if is_repeating and not has_levels and "date" in log.columns:
            return None
        has_sizes = {"weight_kg", "volume_l", "length"} & skus.columns.keys()
        return "skus" if has_sizes and "quantity" not in stock.columns else "stock"
    if "sku" in skus.columns and "quantity" not in log.columns:
        keys = [skus.cells(name) for name in ("sku", "variant") if name in skus.columns]
        return None if content.repeats(*keys) else "skus"
    return None


def _is_log(log: Layout, is_stock: bool, is_repeating: bool) -> bool:
    """Return whether a table holds orders, if it is not sure that it has a column for them."""
    is_dated = bool({"date", "pick_date"} & log.matches.keys())
    return not log.is_vague("order") or not is_stock or is_repeating or is_dated
