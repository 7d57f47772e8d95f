"""Ask a WMS which databases it has. That needs no key, and a server may keep it to itself."""

from contextlib import closing
from typing import Any
from urllib.parse import urlsplit

from pydantic_core import to_json

from pickwave.connectors.wms.options import Kind, WmsOptions
from pickwave.connectors.wms.transport import Transport

_REQUESTS: dict[Kind, tuple[str, dict[str, Any]]] = {
    "odoo": ("/web/database/list", {"jsonrpc": "2.0", "method": "call", "id": 1, "params": {}}),
    "tryton": ("/rpc/", {"method": "common.db.list", "id": 1, "params": []}),
}
_ODOO_ONLINE = ".odoo.com"


def find_databases(options: WmsOptions) -> list[str]:
    """Return the databases at the options' address, or none if it does not tell."""
    path, request = _REQUESTS[options.kind]
    with closing(Transport(options)) as transport:
        response = transport.post(path, to_json(request), {})
    try:
        answer = response.json()
    except ValueError:
        answer = None
    names = answer.get("result") if isinstance(answer, dict) else None
    if names and isinstance(names, list):
        return sorted(map(str, names))
    return databases_by_host(options)


def databases_by_host(options: WmsOptions) -> list[str]:
    """Return the database that the host's name stands for, as it does on Odoo Online."""
    host = urlsplit(options.url).hostname or ""
    if options.kind == "odoo" and host.endswith(_ODOO_ONLINE):
        return [host.partition(".")[0]]
    return []
