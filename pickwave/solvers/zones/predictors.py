"""Trained predictors of the best split, as plain arrays: using them needs no scikit-learn."""

import io
from collections.abc import Mapping
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray

from pickwave.domain.errors import PickwaveError
from pickwave.solvers.compiled import NONE, Floats
from pickwave.solvers.zones.demand import Demand
from pickwave.solvers.zones.storage import SHAPES, Split, Storage

Predictor = Literal["forest", "tree", "perceptron", "linear"]
PREDICTORS: tuple[Predictor, ...] = get_args(Predictor)
Arrays = Mapping[str, NDArray[Any]]

_VERSION = 1
_NONLINEAR_FEATURES = 5


class ZonePredictors:
    """One of each kind for every pair of shape and policy."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def to_bytes(self) -> bytes:
        """NumPy's .npz, which holds numbers and no code."""
        content = io.BytesIO()
        np.savez_compressed(content, allow_pickle=False, version=_VERSION, **self._arrays)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        try:
            arrays = dict(np.load(io.BytesIO(content), allow_pickle=False).items())
            is_known = int(arrays.pop("version")) == _VERSION
        except Exception:  # NumPy, zipfile and zlib each have their own
            is_known = False
        if not is_known:
            raise PickwaveError("not a file of zone predictors; `pickwave train-zones` writes one")
        return cls(arrays)

    def _split(
        self, kind: Predictor, storage: Storage, demand: Demand, shape: int, policy: str
    ) -> Split:
        name, values = f"{SHAPES[shape]}/{policy}/{kind}", features(kind, storage, demand)
        try:
            predict = _by_trees if kind in ("tree", "forest") else _by_layers
            return storage.split(shape, *predict(self._arrays, name, values).tolist())
        except (LookupError, ValueError, TypeError, OverflowError):
            raise PickwaveError(f"The predictor {name} is missing or damaged") from None


def features(kind: Predictor, storage: Storage, demand: Demand) -> Floats:
    """The thesis's five for the nonlinear kinds, and its thirteen for the linear one."""
    xs, ys, picks = storage.floor.aisles_x, storage.floor.crossings_y, demand.picks_per_route
    aisles, blocks = len(xs), len(ys) - 1
    spacing_m = (xs[-1] - xs[0]) / (aisles - 1) if aisles > 1 else storage.cross_aisle_m
    length_m, width_m = ys[-1] - ys[0] + storage.cross_aisle_m, aisles * spacing_m
    racks_m, subaisles = ys[-1] - ys[0] - blocks * storage.cross_aisle_m, aisles * blocks
    values = [demand.skew, len(ys), length_m / (width_m or 1), picks / aisles, picks]
    values += aisles, racks_m, spacing_m, subaisles, racks_m / blocks, length_m, width_m
    values.append(picks / subaisles)
    return np.array(values if kind == "linear" else values[:_NONLINEAR_FEATURES])


def _by_layers(arrays: Arrays, name: str, values: Floats) -> Floats:
    """A layer's last row is its bias. A linear model is a single layer."""
    layer = 0
    while not layer or f"{name}/{layer}" in arrays:
        values = np.append(np.maximum(values, 0) if layer else values, 1)
        values, layer = values @ arrays[f"{name}/{layer}"], layer + 1
    return values


def _by_trees(arrays: Arrays, name: str, values: Floats) -> Floats:
    """The mean of the leaves that the values reach. All trees descend together."""
    at, links, cuts = (arrays[f"{name}/{part}"] for part in ("roots", "links", "cuts"))
    for _ in range(len(links)):
        feature, left, right = links[at].T
        if (feature == NONE).all():
            break
        at = np.where(values.astype(np.float32)[feature] <= cuts[at], left, right)
    leaves: Floats = arrays[f"{name}/leaves"][at].mean(axis=0, dtype=float)
    return leaves
