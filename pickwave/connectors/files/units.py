"""The units that a header may name, as in `Weight (g)`, and how much each is."""

import math
from collections.abc import Mapping
from decimal import Decimal

from pickwave.domain.errors import PickwaveError

Units = Mapping[str, Decimal]


def _units(spellings_by_size: Mapping[str, str]) -> Units:
    return {
        spelling: Decimal(size)
        for size, spellings in spellings_by_size.items()
        for spelling in spellings.split()
    }


LENGTHS_M = _units(
    {
        "1": "m metre metres meter meters metros metri",
        "0.1": "dm",
        "0.01": "cm centimetres centimeters",
        "0.001": "mm millimetres millimeters",
        "0.3048": "ft feet foot",
        "0.0254": "in inch inches",
    }
)
WEIGHTS_KG = _units(
    {
        "1": "kg kgs kilograms kilo kilos",
        "0.001": "g gr gram grams gramm grammes gramos grammi gramas",
        "0.45359237": "lb lbs pounds",
        "0.028349523125": "oz ounces",
    }
)
VOLUMES_L = _units(
    {
        "1": "l ltr litre litres liter liters litros litri dm3",
        "0.001": "ml cm3 ccm",
        "1000": "m3 cbm",
        "28.316846592": "ft3 cuft",
        "0.016387064": "in3",
    }
)


def coordinate_unit_m(unit: str) -> Decimal:
    """Return the metres in `--coordinate-unit`, which is a unit's name or a number."""
    if unit.lower() in LENGTHS_M:
        return LENGTHS_M[unit.lower()]
    try:
        metres = float(unit.replace(",", "."))
    except ValueError:
        metres = math.nan
    if not 0 < metres < math.inf:
        raise PickwaveError(
            f"--coordinate-unit {unit}: should be m, dm, cm, mm, ft, in, or the metres in one unit"
        )
    return Decimal(str(metres))
