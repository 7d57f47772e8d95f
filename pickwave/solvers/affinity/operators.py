"""The genetic operators of PMITS: a random start, crossover and mutation.

They keep the sites' room up to date, but not the cost: `evaluate` must follow.
"""

from pickwave.solvers.affinity.problem import Problem, State, fits, is_feasible, place
from pickwave.solvers.compiled import NONE, Indices, Rng, below, kernel, shuffle, uniform, wide

# A random start is given up after this many placements for each item, as there may be no fit.
_PLACEMENTS_PER_ITEM = 200
# A mutation is given up after this many random moves that do not fit.
_TRIES_TO_MUTATE = 20
# A mutation is a swap with this chance even where a site has room, so that both kinds occur.
_MUTATION_SWAP_CHANCE = 0.5


@kernel
def place_at_random(problem: Problem, state: State, queue: Indices, rng: Rng) -> bool:
    """Place all the items at random, and return whether they fit.

    An item that fits nowhere evicts others, which queue again. `queue` is a circular buffer.
    """
    items, sites = len(queue), len(problem.room)
    for item in range(items):
        place(problem, state, item, wide(NONE))
        queue[item] = item
    shuffle(queue, items, rng)
    waiting = items
    for turn in range(_PLACEMENTS_PER_ITEM * items):
        item = wide(queue[turn % items])
        site = first_site = below(rng, sites)
        while not fits(problem, state, item, site, NONE):
            site = (site + 1) % sites
            if site == first_site:
                break
        first_item = below(rng, items)
        for n in range(items):
            other = (first_item + n) % items
            if state.site_of[other] == site and not fits(problem, state, item, site, NONE):
                place(problem, state, other, wide(NONE))
                queue[(turn + waiting) % items] = other
                waiting += 1
        if fits(problem, state, item, site, NONE):
            place(problem, state, item, site)
            waiting -= 1
        else:
            queue[(turn + waiting) % items] = item
        if not waiting:
            return True
    return False


@kernel
def place_all(problem: Problem, state: State, site_of: Indices) -> None:
    """Put every item at the given site."""
    for item in range(len(site_of)):
        place(problem, state, item, wide(site_of[item]))


@kernel
def _move_to(
    problem: Problem, state: State, item: int, site: int, swap_chance: float, rng: Rng
) -> bool:
    """Move an item to a site, and return whether it could.

    It swaps with one of the site's items if there is no room, and otherwise with `swap_chance`.
    """
    old, items = wide(state.site_of[item]), len(state.site_of)
    if site == old:
        return False
    if uniform(rng) > swap_chance and fits(problem, state, item, site, NONE):
        place(problem, state, item, site)
        return True
    first = below(rng, items)
    for n in range(items):
        other = (first + n) % items
        if state.site_of[other] == site and is_feasible(problem, state, item, site, other):
            place(problem, state, item, site)
            place(problem, state, other, old)
            return True
    return False


@kernel
def cross_and_mutate(
    problem: Problem, state: State, mate: Indices, keep_chance: float, mutations: int, rng: Rng
) -> None:
    """Turn the state into a child of itself and `mate`, by uniform crossover and then mutation.

    Each item keeps its site with `keep_chance`, and otherwise tries its site in `mate`.
    """
    items, sites = len(mate), len(problem.room)
    first = below(rng, items)
    for n in range(items):
        if uniform(rng) > keep_chance:
            item = (first + n) % items
            _move_to(problem, state, item, wide(mate[item]), 0.0, rng)
    for _ in range(mutations):
        for _ in range(_TRIES_TO_MUTATE):
            item = below(rng, items)
            site = below(rng, sites)
            if _move_to(problem, state, item, site, _MUTATION_SWAP_CHANCE, rng):
                break
