"""Give a WMS's records the codes by which pickwave knows them."""

import hashlib
import re
from collections.abc import Mapping

from pickwave.connectors.wms.adapter import Refused
from pickwave.domain.values import MAX_CODE

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f]")
_DIGEST_LENGTH = 8


def as_code(text: str) -> str:
    """Return text as a valid code. One that is too long is cut, and ends with a digest."""
    code = _CONTROL_CHARACTERS.sub(" ", text).strip()
    if len(code) <= MAX_CODE:
        return code
    digest = hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]
    return f"{code[: MAX_CODE - _DIGEST_LENGTH - 1]}~{digest}"


class Codes:
    """The codes of one kind of record. Of two records with one name, the newer gets its id too."""

    def __init__(self, wms: str, kind: str) -> None:
        self._missing = f"{wms} has no {kind}"
        self._codes: dict[int, str] = {}
        self._ids: dict[str, int] = {}

    def update(self, names: Mapping[int, str]) -> None:
        """Learn the records' present names. A former code still finds its record."""
        for record_id in names:
            self._codes.pop(record_id, None)
        taken = set(self._codes.values())
        for record_id, name in sorted(names.items()):
            code = as_code(name)
            if not code or code in taken:
                code = as_code(f"{name} #{record_id}")
            taken.add(code)
            self._codes[record_id] = code
            self._ids[code] = record_id

    def __contains__(self, record_id: int) -> bool:
        return record_id in self._codes

    def code_of(self, record_id: int) -> str:
        """Return the code of a record that `update` was given."""
        return self._codes[record_id]

    def id_of(self, code: str) -> int:
        """Return the id of the record that has this code, or raise `Refused`."""
        if code not in self._ids:
            raise Refused(f"{self._missing} {code}")
        return self._ids[code]

    def known_ids(self, codes: list[str]) -> list[int]:
        """Return the ids of those of the codes that have a record."""
        return [self._ids[code] for code in codes if code in self._ids]
