"""Rules as rows."""

import hashlib
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from pickwave.db.core.engine import execute_rows, rows_of
from pickwave.db.tables import facts
from pickwave.domain.rules import Rule

_IMPOSE = f"""
    INSERT INTO rules (site, name, type, data, version, at, event)
    SELECT *, 0, now(), '' FROM {rows_of(facts.rules, "site", "name", "type", "data")}
    ON CONFLICT (site, name) DO UPDATE SET data = excluded.data, at = excluded.at
"""


def row_of(rule: Rule) -> dict[str, Any]:
    key = repr([rule.event_type, *(getattr(rule, name) for name in rule.key_fields)])
    name = hashlib.sha256(key.encode()).hexdigest()[:32]
    return {
        "site": rule.site,
        "name": name,
        "type": rule.event_type,
        "data": rule,
        "version": rule.version,
    }


def upsert_rules(connection: sa.Connection, rules: Sequence[Rule]) -> list[str]:
    """pickwave's own rules, in the order of the site's lock. Returns their names."""
    if rows := list(map(row_of, rules)):
        execute_rows(connection, _IMPOSE, rows)
    return [row["name"] for row in rows]
