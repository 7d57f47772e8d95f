"""Record what a real Odoo answers in a test, and play it back where there is no Odoo.

Playing back is strict about writes: each must be the one that was recorded, in the same order.
Between two writes Odoo does not change, so reads may come in any order and any number of times.
"""

import gzip
import hashlib
import json
import re

import httpx
import pytest

READS = {
    *("version_info", "authenticate", "context_get", "fields_get", "has_access"),
    *("read", "search_read", "web_search_read", "check_object_reference"),
}
# The day of a count is today's, and a walking order depends on the planner.
_VARYING = re.compile(r'"(inventory_date|body)": "(\\.|[^"\\])*"')


def describe(path, body):
    """Return a request's method, and the request itself without the database and the key."""
    parameters = json.loads(body)["params"]
    if "args" not in parameters:
        return path.rpartition("/")[2], ""
    is_key_right = not parameters["args"][2].startswith("wrong")
    call = parameters["args"][3:]
    method = call[1] if parameters["method"] == "execute_kw" else parameters["method"]
    return method, _VARYING.sub(r'"\1"', json.dumps([is_key_right, *call], sort_keys=True))


def _key(writes, method, request):
    return f"{writes} {method} {hashlib.sha256(request.encode()).hexdigest()[:16]}"


class Recording:
    """One test's answers. With `send`, they come from Odoo and are recorded."""

    def __init__(self, path, send=None):
        self._path = path
        self._send = send
        self._writes = 0
        self._answers = {} if send else json.loads(gzip.decompress(path.read_bytes()))

    def answer(self, transport, path, body, headers):
        method, request = describe(path, body)
        key = _key(self._writes, method, request)
        if self._send:
            answer = self._send(transport, path, body, headers).json()
            # A traceback has the paths of the machine that it was recorded on.
            answer.get("error", {}).get("data", {}).pop("debug", None)
            self._answers[key] = answer
        elif key not in self._answers:
            pytest.fail(f"Odoo was never asked this; record the test again: {request[:2000]}")
        self._writes += method not in READS
        return httpx.Response(200, json=self._answers[key])

    def save(self):
        if self._send:
            self._path.write_bytes(gzip.compress(json.dumps(self._answers).encode(), mtime=0))
