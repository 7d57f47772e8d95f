"""The events that a WMS sends. Those for rules and for slotting have modules of their own."""

from pickwave.domain.incoming.orders import (
    MAX_ORDER_LINES,
    OrderCancelled,
    OrderChanged,
    OrderContent,
    OrderLine,
    OrderPlaced,
)
from pickwave.domain.incoming.picks import (
    LineConfirmation,
    LinePicked,
    LineShort,
    ListFinished,
    ListProgress,
    ListStarted,
    PickerStatus,
    TourWalked,
    WalkedPick,
    WorkRequested,
)
from pickwave.domain.incoming.site import (
    BinDefined,
    CartDefined,
    FloorDefined,
    PickerDefined,
    SkuDefined,
)
from pickwave.domain.incoming.stock import StockAdjusted, StockLevel, StockMessage
from pickwave.domain.message import SiteMessage
from pickwave.domain.rules import RULES
from pickwave.domain.slotting import TO_PICKWAVE

__all__ = [
    "INCOMING",
    "MAX_ORDER_LINES",
    "BinDefined",
    "CartDefined",
    "FloorDefined",
    "LineConfirmation",
    "LinePicked",
    "LineShort",
    "ListFinished",
    "ListProgress",
    "ListStarted",
    "OrderCancelled",
    "OrderChanged",
    "OrderContent",
    "OrderLine",
    "OrderPlaced",
    "PickerDefined",
    "PickerStatus",
    "SkuDefined",
    "StockAdjusted",
    "StockLevel",
    "StockMessage",
    "TourWalked",
    "WalkedPick",
    "WorkRequested",
]

INCOMING: tuple[type[SiteMessage], ...] = (
    FloorDefined,
    BinDefined,
    SkuDefined,
    CartDefined,
    PickerDefined,
    OrderPlaced,
    OrderChanged,
    OrderCancelled,
    StockLevel,
    StockAdjusted,
    WorkRequested,
    ListStarted,
    LinePicked,
    LineShort,
    ListFinished,
    PickerStatus,
    TourWalked,
    *RULES,
    *TO_PICKWAVE,
)
