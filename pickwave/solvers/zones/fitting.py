"""Fit one predictor with scikit-learn, and export it as the arrays that `predictors.py` reads.

The models' settings are the thesis's. scikit-learn is optional, so it is imported only when used.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pickwave.solvers.compiled import NONE, Floats
from pickwave.solvers.zones.predictors import Predictor

# A single tree has this many warehouses in a leaf or more, or it would fit the simulation's noise.
_TREE_MIN_LEAF = 10
# A forest averages this many trees. More make the file larger.
_FOREST_TREES = 100
# Each split in them chooses among this many of the five features, so that the trees differ.
_FOREST_FEATURES = 4
# The perceptron has hidden layers of these sizes.
_HIDDEN_LAYERS = 200, 200
# It learns centred percents in this unit, which takes far fewer passes than whole percents.
_TARGET_UNIT = 10
# It stops when a pass gains less than this, which ends it in good time.
_TOLERANCE = 3e-3
# It stops after this many passes in any case.
_MAX_PASSES = 5000

Parts = dict[str, NDArray[Any]]


def fit_predictor(kind: Predictor, values: Floats, percents: Floats, seed: int) -> Parts:
    """Fit each warehouse's best percents of A and B to its features, and return named arrays."""
    from sklearn import ensemble, linear_model, tree

    if kind == "linear":
        line = linear_model.LinearRegression().fit(values, percents)
        return {"0": np.vstack((line.coef_.T, line.intercept_))}
    if kind == "tree":
        single = tree.DecisionTreeRegressor(min_samples_leaf=_TREE_MIN_LEAF, random_state=seed)
        return _export_trees([single.fit(values, percents).tree_])
    if kind == "forest":
        forest = ensemble.RandomForestRegressor(
            _FOREST_TREES, max_features=_FOREST_FEATURES, random_state=seed
        )
        return _export_trees([one.tree_ for one in forest.fit(values, percents).estimators_])
    return _fit_perceptron(values, percents, seed)


def _fit_perceptron(values: Floats, percents: Floats, seed: int) -> Parts:
    """Fit on standardised data, and fold that scaling into the first and the last layer."""
    from sklearn import neural_network

    centre, spread = values.mean(axis=0), values.std(axis=0)
    spread[spread == 0] = 1
    mean_percents = percents.mean(axis=0)
    net = neural_network.MLPRegressor(
        hidden_layer_sizes=_HIDDEN_LAYERS, max_iter=_MAX_PASSES, tol=_TOLERANCE, random_state=seed
    )
    net.fit((values - centre) / spread, (percents - mean_percents) / _TARGET_UNIT)
    layers = [np.vstack(pair) for pair in zip(net.coefs_, net.intercepts_, strict=True)]
    first, last = layers[0], layers[-1]
    first[:-1] /= spread[:, None]
    first[-1] -= centre @ first[:-1]
    last *= _TARGET_UNIT
    last[-1] += mean_percents
    return {str(n): layer.astype(np.float32) for n, layer in enumerate(layers)}


def _export_trees(trees: list[Any]) -> Parts:
    """Lay the trees' nodes end to end. A link is a node's feature and its two children.

    A leaf has no feature, and leads to itself.
    """
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    links = []
    for root, tree in zip(roots, trees, strict=True):
        own = np.column_stack((tree.feature, tree.children_left + root, tree.children_right + root))
        leaves = np.flatnonzero(tree.children_left < 0)
        own[leaves, 0] = NONE
        own[leaves, 1:] = root + leaves[:, None]
        links.append(own)
    return {
        "roots": roots,
        "links": np.concatenate(links).astype(np.int32),
        "cuts": np.concatenate([tree.threshold for tree in trees]),
        "leaves": np.concatenate([tree.value[:, :, 0] for tree in trees]).astype(np.float32),
    }
