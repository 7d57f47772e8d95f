"""Judge what a picker has scanned for a line: a GS1 code, or another bin or container."""

from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from pickwave.db.queries.line_stock import LineStock
from pickwave.domain.incoming import SkuDefined
from pickwave.planner.state.snapshot import BinLot
from pickwave.web.gs1 import Label, UnreadableLabel, as_gtin_14, read_label, without_identifier

# A weighed SKU with this `weight_kg` is counted in grams, and any other in kilograms.
_GRAM_KG = Decimal("0.001")


@dataclass(frozen=True)
class Source:
    """Stock from which a line may be picked."""

    bin: str
    lot: str
    container: str
    expires_on: date | None
    most: float | None
    """How much may be taken, or None if only the line limits that."""
    barcodes: tuple[str, ...]
    """Those of the bin."""

    @classmethod
    def of(cls, stock: LineStock, place: BinLot) -> "Source":
        """Return a place as the handheld shows it."""
        most = stock.most_from(place)
        limit = None if most is None else float(most)
        barcodes = stock.barcodes_of(place.bin)
        return cls(place.bin, place.lot, place.container, place.expires_on, limit, barcodes)


@dataclass(frozen=True)
class Goods:
    """The goods that a GS1 code is on, which are of the line's SKU."""

    source: Source
    is_instead: bool
    """Whether they are of another lot or container than the picker was told to take."""
    lot: str | None
    """The lot on the label, also if the WMS keeps no lots of this SKU."""
    serial: str | None
    quantity: float | None
    """How many base units the label is for, if it says."""


@dataclass(frozen=True)
class Verdict:
    """What a scan means for a line. If it is empty, the code has nothing to do with the line."""

    refusal: str | None = None
    goods: Goods | None = None
    sources: list[Source] = field(default_factory=list)
    """The stock that the line may have in the bin or container that was scanned."""


def judge(stock: LineStock, sku: SkuDefined | None, expected: BinLot, code: str) -> Verdict:
    """Return what a code means to a picker who has been told to take the `expected` stock."""
    if places := [place for place in stock.known() if _is_label_of(stock, place, code)]:
        return _judge_places(stock, places)
    try:
        label = read_label(code)
    except UnreadableLabel as error:
        return Verdict(f"That GS1 code cannot be read. {error}")
    if label is None or not _is_of_sku(stock, sku, expected, label):
        return Verdict()
    return _judge_label(stock, sku, expected, label)


def _is_label_of(stock: LineStock, place: BinLot, code: str) -> bool:
    """Return whether a code is that of the place's bin or container."""
    name, barcodes = without_identifier(code), stock.barcodes_of(place.bin)
    if name in (place.bin, place.container or None, *barcodes):
        return True
    gtin = as_gtin_14(name)
    return gtin is not None and gtin in map(as_gtin_14, barcodes)


def _judge_places(stock: LineStock, places: list[BinLot]) -> Verdict:
    sources = [Source.of(stock, place) for place in places if not stock.why_not(place)]
    if sources:
        return Verdict(sources=sources)
    return Verdict(f"Do not take that: {stock.why_not(places[0])}.")


def _is_of_sku(stock: LineStock, sku: SkuDefined | None, expected: BinLot, label: Label) -> bool:
    """Return whether a label is on the line's SKU. One without a GTIN goes by its box or lot."""
    barcodes = stock.line.sku, *(sku.barcodes if sku else ())
    if not label.gtins.isdisjoint(map(as_gtin_14, barcodes)):
        return True
    if label.gtins:
        return False
    in_bin = _in_same_bin(stock, expected)
    return any(_names_container(label, place) or label.lot == place.lot for place in in_bin)


def _judge_label(
    stock: LineStock, sku: SkuDefined | None, expected: BinLot, label: Label
) -> Verdict:
    place = _place_of(stock, expected, label)
    # The earlier date counts, if the label and the WMS differ.
    expires_on = min(filter(None, (place.expires_on, label.expires_on)), default=None)
    place = place._replace(expires_on=expires_on)
    is_instead = place.key != expected.key
    if label.lot and not place.lot:
        # The WMS keeps no lots here, but it may still have recalled one.
        cause = stock.why_not(place) or stock.why_spoilt(place._replace(lot=label.lot))
        if place.key not in {known.key for known in stock.known()}:
            place = place._replace(lot=label.lot)  # there is no level that the pick could miss
    else:
        cause = stock.why_not(place)
    # A container's label counts all that it was packed with.
    quantity = None if _names_container(label, place) else _quantity(stock, sku, label)
    goods = Goods(Source.of(stock, place), is_instead, label.lot, label.serial, quantity)
    if cause is None:
        return Verdict(goods=goods)
    what = f"lot {label.lot}" if is_instead and label.lot else "that"
    return Verdict(f"Do not take {what}: {cause}.", goods)


def _place_of(stock: LineStock, expected: BinLot, label: Label) -> BinLot:
    """Return the stock in the picker's bin that the label is most likely on."""
    in_bin = _in_same_bin(stock, expected)
    candidates = [place for place in in_bin if _names_container(label, place)] or in_bin
    fitting = [place for place in candidates if label.lot in (None, place.lot)]
    if expected in fitting:
        return expected
    if fitting:
        return next((place for place in fitting if not stock.why_not(place)), fitting[0])
    if not candidates[0].lot or label.lot is None:
        return candidates[0]
    # The lot is not known to be in this bin. It is still its owner's, wherever it was put.
    owners = {place.owner for place in stock.known() if place.lot == label.lot}
    stray = stock.place(expected.bin, label.lot, "")
    if owners and stray.owner not in owners:
        return stray._replace(owner=min(owners))
    return stray


def _in_same_bin(stock: LineStock, expected: BinLot) -> list[BinLot]:
    return [expected, *(place for place in stock.known() if place.bin == expected.bin)]


def _names_container(label: Label, place: BinLot) -> bool:
    return label.sscc is not None and place.container in (label.sscc, f"00{label.sscc}")


def _quantity(stock: LineStock, sku: SkuDefined | None, label: Label) -> float | None:
    """Return the label's weight for weighed goods, and its count for others.

    A case of tins may have a net weight too, and that is not a number of tins.
    """
    is_weighed = (sku and sku.tolerance_percent > 0) or stock.line.latest_quantity % 1 != 0
    if not is_weighed:
        return label.units
    if label.weight_kg is None:
        return None
    is_in_grams = sku and sku.weight_kg == _GRAM_KG
    return float(label.weight_kg / _GRAM_KG if is_in_grams else label.weight_kg)
