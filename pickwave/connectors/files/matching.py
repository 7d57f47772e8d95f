"""Finds the same SKU or bin in two tables, although they may spell it differently."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from pickwave.connectors.files.table import VARIANT_SEPARATOR


def spellings(codes: Iterable[str], known: Collection[str]) -> dict[str, str]:
    """Return, for each code that is among the `known`, how it is spelt there.

    Case, separators and leading zeros may differ, as long as only one known code fits. An article
    with its size is found under the article alone.
    """
    loose = defaultdict(list)
    for code in known:
        loose[_loose(code)].append(code)
    found = {}
    for code in codes:
        if code in known:
            found[code] = code
        elif len(fitting := loose.get(_loose(code), [])) == 1:
            found[code] = fitting[0]
        elif (article := code.partition(VARIANT_SEPARATOR)[0]) in known:
            found[code] = article
    return found


def _loose(code: str) -> tuple[str, ...]:
    parts = re.findall(r"\d+|[^\W\d_]+", code.casefold())
    return tuple(part.lstrip("0") for part in parts)
