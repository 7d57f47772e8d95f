"""Render the HTML and SVG templates. All text that goes into them is escaped."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from pickwave.domain.values import format_quantity
from pickwave.web.drawing import DrawnPoint, Rings

STATIC = Path(__file__).parent / "static"
# A page may load nothing from other hosts, run no inline script, and not be put in a frame.
PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}
# Distances from this many metres up are shown in kilometres, as `metres` in page.js does.
_KILOMETRES_FROM_M = 2000


def _svg_line(points: Iterable[DrawnPoint]) -> str:
    """Return an SVG path through the points. SVG's y runs downwards, so the floor's is negated."""
    return "M" + "L".join(f"{x:g} {-y:g}" for x, y in points)


def _svg_area(rings: Rings) -> str:
    """Return a polygon as a closed SVG path."""
    return "".join(f"{_svg_line(ring)}Z" for ring in rings)


def _format_distance(metres: float) -> str:
    if abs(metres) >= _KILOMETRES_FROM_M:
        return f"{metres / 1000:,.1f} km"
    return f"{metres:,.0f} m"


_TEMPLATES = jinja2.Environment(
    # The replay report is one file, so it includes a style sheet from the static folder.
    loader=jinja2.FileSystemLoader([STATIC.with_name("templates"), STATIC]),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "line": _svg_line,
    "area": _svg_area,
    "distance": _format_distance,
    "plain": format_quantity,
    "grouped": "{:,}".format,
}


def render(template: str, **values: Any) -> str:
    """Return the named template, filled in with these values."""
    return _TEMPLATES.get_template(template).render(values)
