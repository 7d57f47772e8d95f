"""The adapters that pickwave has."""

from collections.abc import Callable

from pickwave.connectors.wms.adapter import Adapter
from pickwave.connectors.wms.odoo.adapter import OdooAdapter
from pickwave.connectors.wms.options import Kind, WmsOptions
from pickwave.connectors.wms.tryton.adapter import TrytonAdapter

_ADAPTERS: dict[Kind, Callable[[WmsOptions], Adapter]] = {
    "odoo": OdooAdapter,
    "tryton": TrytonAdapter,
}


def open_adapter(options: WmsOptions) -> Adapter:
    """Return the adapter for these settings. The caller closes it."""
    return _ADAPTERS[options.kind](options)
