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
Arrays = Mapping[str, NDArray[Any]]  # named "shape/policy/kind/part"

_FILE_VERSION = 1


class ZonePredictors:
    """A predictor of each kind for every pair of a zone shape and a routing policy."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def to_bytes(self) -> bytes:
        """Return the predictors as a NumPy .npz file, which holds numbers and no code."""
        content = io.BytesIO()
        np.savez_compressed(content, allow_pickle=False, version=_FILE_VERSION, **self._arrays)
        return content.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """Read what `to_bytes` wrote, and refuse anything else."""
        try:
            arrays = dict(np.load(io.BytesIO(content), allow_pickle=False).items())
            is_known = int(arrays.pop("version")) == _FILE_VERSION
        except Exception:  # NumPy, zipfile and zlib each raise errors of their own
            is_known = False
        if not is_known:
            raise PickwaveError("not a file of zone predictors; `pickwave train-zones` writes one")
        return cls(arrays)

    def _split(
        self, kind: Predictor, storage: Storage, demand: Demand, shape: int, policy: str
    ) -> Split:
        """Predict the best split in a shape."""
        name = f"{SHAPES[shape]}/{policy}/{kind}"
        values = features(kind, storage, demand)
        try:
            if kind in ("tree", "forest"):
                percents = _by_trees(self._arrays, name, values)
            else:
                percents = _by_layers(self._arrays, name, values)
            return storage.split(shape, *percents.tolist())
        except (LookupError, ValueError, TypeError, OverflowError):
            raise PickwaveError(f"The predictor {name} is missing or damaged") from None


def features(kind: Predictor, storage: Storage, demand: Demand) -> Floats:
    """Return a predictor's inputs: the thesis's five, and eight more for the linear kind.

    Saved predictors depend on their order.
    """
    xs, ys = storage.floor.aisles_x, storage.floor.crossings_y
    aisles, cross_aisles, blocks = len(xs), len(ys), len(ys) - 1
    picks = demand.picks_per_route
    spacing_m = (xs[-1] - xs[0]) / (aisles - 1) if aisles > 1 else storage.cross_aisle_m
    length_m = ys[-1] - ys[0] + storage.cross_aisle_m
    width_m = aisles * spacing_m
    values = [demand.skew, cross_aisles, length_m / (width_m or 1), picks / aisles, picks]
    if kind == "linear":
        racks_m = ys[-1] - ys[0] - blocks * storage.cross_aisle_m
        subaisles = aisles * blocks
        values += [aisles, racks_m, spacing_m, subaisles, racks_m / blocks]
        values += [length_m, width_m, picks / subaisles]
    return np.array(values)


def _by_layers(arrays: Arrays, name: str, values: Floats) -> Floats:
    """Apply a perceptron with ReLU between its layers. A linear model is a single layer.

    A layer's last row is its bias.
    """
    values = np.append(values, 1) @ arrays[f"{name}/0"]
    layer = 1
    while f"{name}/{layer}" in arrays:
        values = np.append(np.maximum(values, 0), 1) @ arrays[f"{name}/{layer}"]
        layer += 1
    return np.asarray(values)


def _by_trees(arrays: Arrays, name: str, values: Floats) -> Floats:
    """Return the mean of the leaves that the values reach. All the trees descend together."""
    nodes, links, cuts = (arrays[f"{name}/{part}"] for part in ("roots", "links", "cuts"))
    for _ in range(len(links)):  # bounded, so that a damaged file cannot loop for ever
        feature, left, right = links[nodes].T
        if (feature == NONE).all():
            break
        # scikit-learn compares in single precision too.
        nodes = np.where(values.astype(np.float32)[feature] <= cuts[nodes], left, right)
    leaves: Floats = arrays[f"{name}/leaves"][nodes].mean(axis=0, dtype=float)
    return leaves
