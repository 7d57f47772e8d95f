"""A small warehouse of six aisles, in which bin 2-8 is 8 metres into aisle 2."""

import pytest

from pickwave import api


@pytest.fixture(scope="module")
def site():
    bins = [api.Bin(bin=f"{a}-{y}", aisle=a, y_m=y) for a in range(1, 7) for y in range(1, 10)]
    return api.Warehouse(api.AisleLayout(aisles=6, aisle_spacing_m=4, block_length_m=10), bins)
