"""Templates, in which all text is escaped."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from pickwave.domain.values import plain
from pickwave.web.plan import Flat, Rings

STATIC = Path(__file__).parent / "static"
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def _line(points: Iterable[Flat]) -> str:
    """As an SVG path. Its y runs down, and a floor's runs away from the viewer."""
    return "M" + "L".join(f"{x:g} {-y:g}" for x, y in points)


def _area(rings: Rings) -> str:
    return "".join(f"{_line(ring)}Z" for ring in rings)


def _distance(metres: float) -> str:
    return f"{metres / 1000:,.1f} km" if abs(metres) >= 2000 else f"{metres:,.0f} m"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader([STATIC.with_name("templates"), STATIC]),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"line": _line, "area": _area, "distance": _distance, "plain": plain}
_TEMPLATES.filters["grouped"] = "{:,}".format


def render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
