"""What each order is worth: dual prices of the set-partitioning relaxation over a pool.

The relaxation is smoothed, so that a batch is used exp(-reduced cost / smoothing) times.
Newton's method then solves it in milliseconds, where a simplex takes tenths of a second.
It looks for prices at which each order is used once, and enough carts are used.

An array of prices has one for each order, then one for using a cart, and then a 0 for the order
NONE, with which `members` is padded.
"""

import math

import numpy as np

from pickwave.solvers.compiled import NONE, Floats, Indices, kernel

# This is the index of the cart's price.
CART = -2

# Newton's method needs a start near its answer, so the smoothing is lowered in stages. The first
# is the mean length of a batch divided by this.
_FIRST_SMOOTHING_DIVISOR = 6
# Earlier prices are near already, so they start at only this many times the final smoothing.
_WARM_START_SMOOTHING = 4
# Each stage divides the smoothing by this.
_SMOOTHING_DIVISOR = 2
# Each stage works on a sample of this many batches, which bounds its time.
_SAMPLE_SIZE = 5000
# The sample is drawn at this many times the smoothing, to hold batches that new prices may favour.
_SAMPLE_BREADTH = 2.5

# A stage takes at most this many steps. What it leaves, the next stage makes up.
_MOST_NEWTON_STEPS = 10
# It ends sooner once every order's use is this near to 1.
_USE_TOLERANCE = 0.15
# A step changes no price by more than this many times the smoothing, since use is exponential.
_LONGEST_STEP = 5
# A step that does not gain is divided by this, and tried up to this many times in all.
_BACKTRACK_DIVISOR = 3
_MOST_BACKTRACKS = 6
# Exponents are clipped to this, so that sums of uses stay finite.
_LARGEST_EXPONENT = 40
# A batch that is used less than this is left out of the Hessian, which saves most of the time.
_NEGLIGIBLE_USE = 1e-6
# The Hessian is singular if two orders always go together. Its diagonal is raised by this much,
# plus this share.
_RIDGE = 1e-2
_RIDGE_SHARE = 1e-6


def order_prices(
    members: Indices,
    lengths: Floats,
    order_count: int,
    least_carts: int,
    smoothing: float,
    earlier: Floats | None = None,
) -> Floats:
    """Return the prices for these batches, starting from `earlier` prices if there are any."""
    if earlier is None:
        stage_smoothing = max(float(lengths.mean()) / _FIRST_SMOOTHING_DIVISOR, smoothing)
        walk_per_order = (lengths / (members != NONE).sum(axis=1)).mean()
        prices = np.zeros(order_count + 2)
        prices[:order_count] = walk_per_order - stage_smoothing
    else:
        stage_smoothing = _WARM_START_SMOOTHING * smoothing
        prices = earlier
    wanted_use = np.append(np.ones(order_count), least_carts)
    # Each order alone, at a high cost, joins every sample so that it can cover all the orders.
    singles = np.full((order_count, members.shape[1]), NONE, np.int32)
    singles[:, 0] = np.arange(order_count)
    single_lengths = np.full(order_count, lengths.max())
    noise = np.log(np.random.default_rng(0).random(len(lengths)))

    for _ in range(math.ceil(math.log(stage_smoothing / smoothing, _SMOOTHING_DIVISOR)) + 1):
        sampled, sampled_lengths = _sample(members, lengths, prices, noise, stage_smoothing)
        prices = _newton(
            np.concatenate((sampled, singles)),
            np.concatenate((sampled_lengths, single_lengths)),
            prices,
            wanted_use,
            stage_smoothing,
        )
        stage_smoothing = max(stage_smoothing / _SMOOTHING_DIVISOR, smoothing)
    return prices


def renumbered_prices(prices: Floats, new_index: Indices, order_count: int) -> Floats:
    """Return the prices for the orders' new indices. An order that is new gets the mean price."""
    stays = new_index != NONE
    new_prices = np.append(np.full(order_count, prices[:CART].mean()), prices[CART:])
    new_prices[new_index[stays]] = prices[:CART][stays]
    return new_prices


def reduced_costs(members: Indices, lengths: Floats, prices: Floats) -> Floats:
    """Return each batch's length, less the prices of its orders and of a cart."""
    reduced = np.empty(len(lengths))
    _fill_reduced_costs(members, lengths, prices, reduced)
    return reduced


def _sample(
    members: Indices, lengths: Floats, prices: Floats, noise: Floats, smoothing: float
) -> tuple[Indices, Floats]:
    """Draw batches by priority sampling, which favours those of low reduced cost.

    An unlikely batch that is drawn stands in for those like it that are not, so its length is
    lowered until it is used as much as all of them.
    """
    rarity = reduced_costs(members, lengths, prices) / (_SAMPLE_BREADTH * smoothing)
    ranks = rarity + noise
    cut = np.partition(ranks, _SAMPLE_SIZE)[_SAMPLE_SIZE] if len(ranks) > _SAMPLE_SIZE else np.inf
    is_drawn = ranks < cut
    return members[is_drawn], lengths[is_drawn] - smoothing * np.maximum(rarity[is_drawn] - cut, 0)


def _newton(
    members: Indices, lengths: Floats, prices: Floats, wanted_use: Floats, smoothing: float
) -> Floats:
    """Return better prices, by Newton's method with backtracking on the smoothed dual."""

    def uses_at(prices: Floats) -> Floats:
        exponents = -reduced_costs(members, lengths, prices) / smoothing
        return np.exp(np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))

    order_count = len(prices) - 2
    uses = uses_at(prices)
    for _ in range(_MOST_NEWTON_STEPS):
        hessian = np.zeros((len(prices), len(prices)))
        _fill_hessian(members, uses, hessian)
        shortfall = wanted_use - hessian.diagonal()[:-1]
        # A cart has a price only while the relaxation would make do with too few.
        prices_carts = prices[CART] > 0 or shortfall[order_count] > 0
        variables = order_count + 1 if prices_carts else order_count
        if np.abs(shortfall[:variables]).max() < _USE_TOLERANCE:
            break
        step = np.zeros(len(prices))
        step[:variables] = shortfall[:variables]
        _cholesky_solve(hessian, step, variables)
        step *= smoothing * min(1, _LONGEST_STEP / np.abs(step).max())
        for _ in range(_MOST_BACKTRACKS):
            trial = prices + step
            trial[CART] = max(trial[CART], 0)
            trial_uses = uses_at(trial)
            gain = ((trial - prices)[:-1] * wanted_use).sum() / smoothing
            if gain > trial_uses.sum() - uses.sum():
                prices, uses = trial, trial_uses
                break
            step /= _BACKTRACK_DIVISOR
    return prices


@kernel
def _fill_reduced_costs(members: Indices, lengths: Floats, prices: Floats, reduced: Floats) -> None:
    for batch in range(len(lengths)):
        total = lengths[batch] - prices[CART]
        for i in range(members.shape[1]):
            total -= prices[members[batch, i]]
        reduced[batch] = total


@kernel
def _fill_hessian(members: Indices, uses: Floats, hessian: Floats) -> None:
    """Add up how much each two orders, or an order and a cart, are used together.

    The diagonal then holds how much each order is used, and how many carts are.
    """
    for batch in range(len(uses)):
        hessian[CART, CART] += uses[batch]
        if uses[batch] <= _NEGLIGIBLE_USE:
            continue
        for a in members[batch]:
            if a != NONE:
                hessian[CART, a] += uses[batch]
                for b in members[batch]:
                    hessian[a, b] += uses[batch]


@kernel
def _cholesky_solve(matrix: Floats, values: Floats, size: int) -> None:
    """Solve the first `size` equations in place, reading only the matrix's lower triangle.

    This is written out because BLAS would start threads of its own.
    """
    for i in range(size):
        ridge = _RIDGE + _RIDGE_SHARE * matrix[i, i]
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
