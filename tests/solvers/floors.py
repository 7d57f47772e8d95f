"""Small floors whose distances can be worked out by hand."""


def box(left, bottom, right, top):
    """Return a rectangle as GeoJSON."""
    return polygon((left, bottom), (right, bottom), (right, top), (left, top))


def polygon(*corners):
    """Return a polygon without holes as GeoJSON."""
    return {"type": "Polygon", "coordinates": [[list(corner) for corner in corners]]}


def among(*obstacles, **fields):
    """Return the layout of an open floor among these obstacles, which starts at the origin."""
    features = [{"geometry": obstacle} for obstacle in obstacles]
    return {"kind": "polygons", "obstacles": {"features": features}, "start": (0, 0)} | fields


RACK = among(box(4, -3, 6, 3))
TWO_LEVELS = {
    "kind": "network",
    "start": "dock",
    "nodes": [
        {"node": "dock", "x_m": 0, "y_m": 0},
        {"node": "lift", "x_m": 10, "y_m": 0},
        {"node": "landing", "x_m": 10, "y_m": 0, "level": 1},
        {"node": "gallery", "x_m": 0, "y_m": 0, "level": 1},
    ],
    "walkways": [
        {"between": ("dock", "lift")},
        {"between": ("lift", "landing"), "length_m": 30},
        {"between": ("landing", "gallery")},
    ],
}
MATRIX = {
    "kind": "matrix",
    "places": ["dock", "far"],
    "distances_m": [[0, 7], [11, 0]],
    "start": "dock",
}
