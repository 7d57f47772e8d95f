"""What each order is worth: dual prices of the set-partitioning relaxation over a pool.

The relaxation is smoothed, so that a batch is used exp(-reduced cost / softness) times.
Newton's method then solves it in milliseconds, where a simplex takes tenths of a second.
"""

import math

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices, kernel

_SAMPLE = 5000
_BREADTH = 2.5
_COOLING = 2
_NEWTON_STEPS = 10
_LONGEST_STEP = 5  # in units of the softness


def order_prices(
    members: Indices,
    lengths: Floats,
    orders: int,
    least_carts: int,
    softness: float,
    earlier: Floats | None = None,
) -> Floats:
    """A price for each order, then one for using a cart, then 0 for the padding in `members`."""
    prices, wanted = np.zeros(orders + 2), np.append(np.ones(orders), least_carts)
    # Each order alone, at a high cost, so that any sample can cover every order.
    alone = np.full((orders, members.shape[1]), NONE, np.int32)
    alone[:, 0], dear = np.arange(orders), np.full(orders, lengths.max())
    luck = np.log(np.random.default_rng(0).random(len(lengths)))
    soft = max(float(lengths.mean()) / 6, softness)
    prices[:orders] = (lengths / (members != NONE).sum(axis=1)).mean() - soft
    if earlier is not None:
        prices, soft = earlier, 4 * softness
    for _ in range(math.ceil(math.log(soft / softness, _COOLING)) + 1):
        # Priority sampling: a batch that is drawn stands in for those like it that are not.
        rarity = reduced_costs(members, lengths, prices) / (_BREADTH * soft)
        cut = np.partition(rarity + luck, _SAMPLE)[_SAMPLE] if len(luck) > _SAMPLE else np.inf
        drawn = rarity + luck < cut
        weighted = lengths[drawn] - soft * np.maximum(rarity[drawn] - cut, 0)
        sample = np.concatenate((members[drawn], alone)), np.concatenate((weighted, dear))
        prices = _newton(*sample, prices, wanted, soft)
        soft = max(soft / _COOLING, softness)
    return prices


def reduced_costs(members: Indices, lengths: Floats, prices: Floats) -> Floats:
    reduced = np.empty(len(lengths))
    _reduce(members, lengths, prices, reduced)
    return reduced


def _newton(
    members: Indices, lengths: Floats, prices: Floats, wanted: Floats, soft: float
) -> Floats:
    def uses(at: Floats) -> Floats:
        return np.exp(np.clip(-reduced_costs(members, lengths, at) / soft, -40, 40))

    use, cart = uses(prices), len(prices) - 2
    for _ in range(_NEWTON_STEPS):
        curvature = np.zeros((len(prices), len(prices)))
        _add_pairs(members, use, curvature)
        short = wanted - curvature.diagonal()[:-1]
        # A cart has a price only while the relaxation would make do with too few.
        free = cart + int(prices[cart] > 0 or short[cart] > 0)
        if np.abs(short[:free]).max() < 0.15:
            break
        step = np.zeros(len(prices))
        step[:free] = short[:free]
        _solve(curvature, step, free)
        step *= soft * min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(6):
            trial = prices + step
            trial[cart] = max(trial[cart], 0)
            trial_use = uses(trial)
            if ((trial - prices)[:-1] * wanted).sum() / soft > trial_use.sum() - use.sum():
                prices, use = trial, trial_use
                break
            step /= 3
    return prices


@kernel
def _reduce(members: Indices, lengths: Floats, prices: Floats, reduced: Floats) -> None:
    for j in range(len(lengths)):
        total = lengths[j] - prices[-2]
        for i in range(members.shape[1]):
            total -= prices[members[j, i]]
        reduced[j] = total


@kernel
def _add_pairs(members: Indices, use: Floats, curvature: Floats) -> None:
    """How much each two orders, or an order and a cart, are used together."""
    for j in range(len(use)):
        curvature[-2, -2] += use[j]
        for a in members[j, : members.shape[1] if use[j] > 1e-6 else 0]:
            if a != NONE:
                curvature[-2, a] += use[j]
                for b in members[j]:
                    curvature[a, b] += use[j]


@kernel
def _solve(matrix: Floats, values: Floats, size: int) -> None:
    """Cholesky's method on the lower triangle, in place. BLAS would start threads of its own."""
    for i in range(size):
        ridge = 1e-2 + 1e-6 * matrix[i, i]
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total / matrix[j, j] if j < i else math.sqrt(max(total, 0.0) + ridge)
        for k in range(i):
            values[i] -= matrix[i, k] * values[k]
        values[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        values[i] /= matrix[i, i]
        for k in range(i):
            values[k] -= matrix[i, k] * values[i]
