"""Keep each planner's latest release forecast, so that other processes can read it."""

import sqlalchemy as sa

from pickwave.db.core import leases
from pickwave.planner.reporting.forecast import ReleaseForecast


def store(engine: sa.Engine, site: str, forecast: ReleaseForecast) -> None:
    """Replace the site's forecast."""
    sql = """
        INSERT INTO outlooks VALUES (:site, :document)
        ON CONFLICT (site) DO UPDATE SET document = excluded.document
    """
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(sa.text(sql), {"site": site, "document": forecast.model_dump_json()})


def read(connection: sa.Connection, site: str) -> ReleaseForecast | None:
    """Return the site's forecast, or None if it has none or its planner is not running."""
    sql = """
        SELECT document FROM outlooks WHERE site = :site
            AND EXISTS (SELECT FROM leases WHERE name = :lease AND expires_at > now())
    """
    document = connection.scalar(sa.text(sql), {"site": site, "lease": leases.planner_of(site)})
    return ReleaseForecast.model_validate_json(document) if document else None
