"""The schema. Importing any part of it defines all of it."""

from pickwave.db.tables import facts, infrastructure, lists, slotting, wms
from pickwave.db.tables.base import SCHEMA, metadata

__all__ = ["SCHEMA", "facts", "infrastructure", "lists", "metadata", "slotting", "wms"]
