"""Find out which of the rarer kinds of fact a site has, so that its queries can skip the rest.

Postgres plans a query afresh each time, which can take longer than running it.
"""

from typing import NamedTuple

import sqlalchemy as sa

from pickwave.db.core.engine import statement

SKU_HAS_TERMS = "(NOT stocked OR tolerance_percent > 0)"

_SELECT_FEATURES = f"""
    SELECT EXISTS (SELECT FROM stock_dates WHERE site = :site)
            OR EXISTS (SELECT FROM lots WHERE site = :site),
        EXISTS (SELECT FROM itemised_picks WHERE site = :site),
        EXISTS (SELECT FROM cancellations WHERE site = :site AND restocked_at IS NOT NULL),
        EXISTS (SELECT FROM skus WHERE site = :site AND {SKU_HAS_TERMS})
"""


class Features(NamedTuple):
    """The rarer kinds of fact that a query allows for. With the defaults it suits every site."""

    stock_dates: bool = True
    itemised_picks: bool = True
    restocks: bool = True
    sku_terms: bool = True


def features_of(connection: sa.Connection, site: str) -> Features:
    """Return the kinds that the site has."""
    return Features(*connection.execute(statement(_SELECT_FEATURES), {"site": site}).one())
