"""Check whether a picker may take over a pick list."""

import sqlalchemy as sa

from pickwave.db.planning.reader import SiteReader
from pickwave.planner.state.picker_groups import PickerGroup

_SELECT_OTHER_LIVE_LIST = sa.text("""
    SELECT list_id FROM pick_lists
    WHERE (site, picker) = (:site, :picker) AND list_id <> :list_id
        AND finished_at IS NULL AND withdrawn_at IS NULL
""")


def why_not(connection: sa.Connection, site: str, list_id: str, picker: str) -> str | None:
    """Return why the picker may not take the list, in words for them, or None if they may."""
    reader = SiteReader(connection, site)
    live = reader.lists([list_id]).get(list_id)
    if live is None:
        return f"Site {site} has no list {list_id}."
    if live.state.finished_at:
        return f"List {list_id} is already finished."
    if live.state.withdrawn_at:
        return f"List {list_id} was taken back. Bring its cart to the depot."
    keys = {"site": site, "picker": picker, "list_id": list_id}
    if own_list := connection.scalar(_SELECT_OTHER_LIVE_LIST, keys):
        return f"Finish your own list, {own_list}, before you take over another."
    defined = reader.pickers([picker]).get(picker)
    if defined is None:
        return f"Site {site} has no picker {picker}."
    zones = live.pick_list.zones
    if not PickerGroup.of(defined).may_enter(frozenset(zones)):
        return f"List {list_id} goes outside your zones: it picks in {', '.join(zones)}."
    return None
