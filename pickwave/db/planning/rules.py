"""Store a site's rules. All types of rule share one table, in which their data is JSON."""

import hashlib
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, rows_of
from pickwave.db.tables import facts
from pickwave.domain.rules import Rule

# A rule's name is this much of a hexadecimal digest: 128 bits, so that no two names collide.
_NAME_LENGTH = 32

_OVERWRITE_RULES = f"""
    INSERT INTO rules (site, name, type, data, version, at, event)
    SELECT *, 0, now(), '' FROM {rows_of(facts.rules, "site", "name", "type", "data")}
    ON CONFLICT (site, name) DO UPDATE SET data = excluded.data, at = excluded.at
"""


def row_of(rule: Rule) -> dict[str, Any]:
    """Return a rule's row, without its stamp. Rules of the same type and key get the same name."""
    key = repr([rule.event_type, *(getattr(rule, name) for name in rule.key_fields)])
    name = hashlib.sha256(key.encode()).hexdigest()[:_NAME_LENGTH]
    return {
        "site": rule.site,
        "name": name,
        "type": rule.event_type,
        "data": rule,
        "version": rule.version,
    }


def upsert_rules(connection: sa.Connection, rules: Sequence[Rule]) -> list[str]:
    """Write rules that pickwave sets itself, and return their names.

    The caller holds the site's lock, so the last write wins and no stamps are compared.
    """
    rows = [row_of(rule) for rule in rules]
    if rows:
        execute_rows(connection, _OVERWRITE_RULES, rows)
    return [row["name"] for row in rows]
