"""Settles the fields that depend on others, such as a bin that is an aisle and a bay."""

from pickwave.connectors.files import content, headers
from pickwave.connectors.files.layout import Layout


def settle_related(layout: Layout) -> None:
    """Combine or drop the columns that were each found by their own header."""
    columns = layout.columns
    _settle_bin(layout)
    if layout.kind == "orders" and "zone" in layout.matches:
        # An order's zone may as well be the carrier's or the salesman's.
        places = layout.cells("bin", "sku")
        if places and content.determines(places, layout.cells("zone")) is False:
            del columns["zone"]
    if "sequence" in layout.matches and {"order", "list"} <= columns.keys():
        # Numbers that begin anew with each order say nothing of the walk through several.
        numbers, orders = layout.cells("sequence"), content.filled_down(layout.cells("order"))
        is_of_order = content.is_like_line_numbers(numbers, orders)
        if is_of_order and content.repeats(layout.cells("list"), numbers):
            del columns["sequence"]
    if "variant" in columns:
        columns["variant"].sort(key=lambda index: headers.squeeze(layout.grid.header[index]))
    if "date" not in columns and "time" in columns and "pick_time" not in columns:
        columns["pick_time"] = columns.pop("time")


def _settle_bin(layout: Layout) -> None:
    """Make the bin of its aisle, bay and level, unless it has a code of its own."""
    columns = layout.columns
    has_parts = {"aisle", "bay"} <= columns.keys()
    is_log = layout.kind in ("orders", "picks")
    if has_parts and "bin" not in layout.settled:
        # Beside an aisle and a bay, a "Bin" may be only the place within that bay, or a serial
        # number. A table of locations keeps its numbers, since other tables refer to them.
        bins = layout.cells("bin")
        is_partial = not bins or content.determines(bins, layout.cells("bay")) is False
        if is_partial or (is_log and content.mostly(bins, str.isdecimal)):
            parts = [name for name in ("aisle", "bay", "level", "bin") if name in columns]
            columns["bin"] = [columns[name][0] for name in parts]
    columns.pop("level", None)
    if is_log or not has_parts:
        columns.pop("bay", None)
    if layout.is_vague("aisle") and not has_parts:
        del columns["aisle"]
    if "bin" in columns:
        layout.doubts.clear()
