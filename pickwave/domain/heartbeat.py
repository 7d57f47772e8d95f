"""The event that tells a WMS that it may rely on pickwave."""

from typing import Literal

from pickwave.domain.message import SiteMessage


class Heartbeat(SiteMessage):
    """The site's planner has just completed a cycle."""

    event_type = "pickwave.heartbeat"
    channel = "notices"
    key_fields = ("site",)

    mode: Literal["pull", "push", "shadow"]
    listening: bool
    """False while the WMS's events are not getting through, or are far behind."""
    every_s: float
    """The seconds between heartbeats."""
