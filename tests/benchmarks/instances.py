"""Tiny instances in the public sets' formats, small enough to price by hand."""

import json

from typer.testing import CliRunner

from benchmarks.__main__ import app
from benchmarks.pricing.answers import Answer

# Three aisles 4 apart and 6 long. Cell c is 1 + c below the top, and the depot is at the bottom of
# aisle 0.
BLOCK = """NAME : tiny
COMMENT : Wäscher
NUM_AISLES : 3
NUM_CELLS : 5
DEPOT_AISLE : 0
DEPOT_LOCATION : bottom
DISTANCE_AISLE_TO_AISLE : 4
DISTANCE_CELL_TO_CELL : 1
DISTANCE_TOP_TO_CELL : 1
DISTANCE_BOTTOM_TO_CELL : 1
DISTANCE_TOP_OR_BOTTOM_TO_DEPOT : 0
"""

# Orders 0, 1 and 2 weigh 2, 2 and 3, and stop at 0:0, 1:0 and 2:4.
BATCHING = f"""PICKER_CAPACITY : 4
{BLOCK}ARTICLE_SECTION
NUM_ARTICLES : 3
ID 0 WEIGHT 1
ID 1 WEIGHT 2
ID 2 WEIGHT 3
SKU_SECTION
NUM_SKUS : 3
ID 0 AISLE 0 CELL 0 QUANTITY 1 LEFT_RIGHT_HAND_SIDE left
ID 1 AISLE 1 CELL 0 QUANTITY 1 LEFT_RIGHT_HAND_SIDE right
ID 2 AISLE 2 CELL 4 QUANTITY 1 LEFT_RIGHT_HAND_SIDE left
ORDER_SECTION
NUM_ORDERS : 3
NUM_ARTICLES_IN_ORDER : 1
ID 0 QUANTITY 2
NUM_ARTICLES_IN_ORDER : 1
ID 1 QUANTITY 1
NUM_ARTICLES_IN_ORDER : 1
ID 2 QUANTITY 1
EOF"""

# Three units are wanted. Stop 0:3 has two, one on each side; 1:4 has one, and 2:0 has three.
SCATTERED = f"""{BLOCK}ARTICLE_SECTION
NUM_ARTICLES : 1
ID 0
SKU_SECTION
NUM_SKUS : 4
ID 0 AISLE 0 CELL 3 QUANTITY 1 LEFT_RIGHT_HAND_SIDE left
ID 0 AISLE 0 CELL 3 QUANTITY 1 LEFT_RIGHT_HAND_SIDE right
ID 0 AISLE 1 CELL 4 QUANTITY 1 LEFT_RIGHT_HAND_SIDE left
ID 0 AISLE 2 CELL 0 QUANTITY 3 LEFT_RIGHT_HAND_SIDE left
ORDER_SECTION
NUM_ARTICLES : 1
ID 0 QUANTITY 3
EOF"""

# Locations 1 and 2 lie on a line, 3 and 7 from the depots 0 and 3. Orders 0, 1 and 2 have 5, 3 and
# 4 boxes, and stop at 1, at 2 and at 1.
FOODMART = """//K: NbBoxesTrolley
8
//Products
//Idx Location Volume
7 1 1
8 2 1
//Orders
//Idx M NbProdInOrder ProdIdx1 Qty1 ProdIdx2 Qty2 ...
1 5 1 7 8
2 3 1 8 7
3 4 1 7 1
//DepartingDepot
0
//ArrivalDepot
3
//LocStart LocEnd ShortestPath
0 1 3.0
0 2 7.0
0 3 0.0
1 2 4.0
1 3 3.0
2 3 7.0
//Vertices coordinates LocationName
0 0 0 "depot"
1 3 0 "product"
2 7 0 "product"
3 0 0 "depot"
"""

# One rack stands between the start (0) and location 2, so that the way round is 5 + 2 + 5.
# Locations 3 and 4 are 6 and 8 from the start, at right angles, and the end (1) is at the start.
# Location 5 is a corner of the rack, 5 from the start.
RACK_FLOOR = {
    "num_pick_locs_warehouse": 4,
    "LOCATION_COORD_SECTION": {
        "0": [0, 0],
        "1": [0, 0],
        "2": [10, 0],
        "3": [0, 6],
        "4": [-8, 0],
        "5": [4, 3],
        "6": [4, -3],
        "7": [6, -3],
        "8": [6, 3],
        "9": [4, 3],
    },
    "OBSTACLES": {"1": [6, 7, 8, 9]},
}
FREE = {
    "CAPACITIES": 2,
    "ORDERS": {"x": ["a"], "y": ["b"], "z": ["c"]},
    "VISIT_LOCATION_SECTION": {"a": "2", "b": "3", "c": "4"},
}
PUTAWAY = FREE | {
    "SKUS_TO_SLOT": ["b", "c"],
    "VISIT_LOCATION_SECTION": {"a": "2", "b": None, "c": None},
}
RESLOT = {
    "PICKING_LOG": {"0": {"SKUS": ["c"]}, "1": {"SKUS": ["c"]}},
    "VISIT_LOCATION_SECTION": {"a": "5", "b": "3", "c": "4"},
}

_INSTANCES = {
    "henn": BATCHING,
    "muter": BATCHING,
    "scattered": SCATTERED,
    "foodmart": FOODMART,
    "free": FREE,
    "putaway": PUTAWAY,
    "reslot": RESLOT,
}


def write_set(data, name, reference=100):
    """Write a set of one instance under `data`, with its reference.csv, and return its path."""
    folder = data / name
    instance = _INSTANCES[name]
    if isinstance(instance, str):
        path = folder / "tiny.txt"
        folder.mkdir(parents=True)
        path.write_text(instance, "latin1")
    else:
        path = folder / "Rack/instances/tiny/tiny.json"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(instance))
        (folder / "Rack/tsplib_parent.json").write_text(json.dumps(RACK_FLOOR))
    row = f"{path.relative_to(folder).as_posix()},{reference}"
    (folder / "reference.csv").write_text(f"file,reference\n{row}\n")
    return path


def answer(*tours, file="", seconds=1, **fields):
    """Return an answer whose tours are written as `order order / stop stop`."""
    parsed = []
    for tour in tours:
        orders, stops = tour.split("/")
        parsed.append({"orders": orders.split(), "stops": stops.split()})
    return Answer(file=str(file), seconds=seconds, tours=parsed, **fields)


def run(*arguments):
    """Run `python -m benchmarks` with these arguments."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
