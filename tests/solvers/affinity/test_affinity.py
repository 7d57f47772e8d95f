"""PMITS against brute force, and affinity slotting against the bins' room."""

from collections import Counter, defaultdict
from dataclasses import replace
from itertools import permutations, product
from random import Random

import numpy as np
import pytest

from pickwave import api
from tests.api.test_slotting import days_of
from tests.solvers.slotting.cases import order, shelved


def cost_of(form, at, flows, distances, costs=None, **_):
    terms = flows * distances[np.ix_(*[at] * flows.ndim)]
    linear = 0 if costs is None else costs[range(len(at)), at].sum()
    return terms.max() if form == "bottleneck" else terms.sum() + linear


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("form", ["quadratic", "semi", "capacitated", "bottleneck", "biquadratic"])
def test_every_form_equals_brute_force(form, seed):
    random, axes = np.random.default_rng(seed), 4 if form == "biquadratic" else 2
    is_shared = form in ("semi", "capacitated")
    items, sites = (6, 3) if is_shared else (6 - seed // 4 % 2, 6)
    flows, distances = (random.integers(0, 20, (n,) * axes) for n in (items, sites))
    if seed % 2:
        flows = flows + flows.T
    if seed // 2 % 2:
        distances = distances + distances.T
    given = {"flows": flows, "distances": distances}
    layouts = product(range(sites), repeat=items) if is_shared else permutations(range(6), items)
    if form not in ("bottleneck", "biquadratic"):
        given["costs"] = random.integers(0, 300, (items, sites))
    if form == "capacitated":
        sizes = given["sizes"] = random.integers(1, 9, items)
        room = given["capacities"] = np.bincount([0, 1, 2] * 2, sizes) + seed % 3
        layouts = (at for at in layouts if (np.bincount(at, sizes, sites) <= room).all())
    costs = {at: cost_of(form, at, **given) for at in layouts}
    found = api.assign(**given, form=form, iterations=3000, workers=1)
    assert found.cost == costs[tuple(found.sites)] == min(costs.values())


def test_bad_input_is_refused_by_name():
    square = np.ones((3, 3))
    tight = {"form": "capacitated", "sizes": [2, 2, 2], "capacities": [3, 3, 1]}
    for changes, cause in (
        ({"flows": [[1, 2], [3]]}, "flows must be a table"),
        ({"flows": []}, "flows should have the shape"),
        ({"distances": square * np.nan}, "distances must be numbers from 0"),
        ({"distances": np.ones((2, 2))}, "3 items need as many sites"),
        ({"costs": square, "form": "bottleneck"}, "takes no costs"),
        (tight | {"sizes": [1, 4, 1]}, "item 1 is larger than every site"),
        (tight, "No way was found"),
    ):
        with pytest.raises(api.PickwaveError, match=cause):
            api.assign(**{"flows": square, "distances": square} | changes)


def crowded(seed, **options):
    """Generate 12-litre bins that SKUs of mixed sizes share. Some of each have no volume."""
    case, random = shelved(seed, 5, 6, 30, 0, one_way=seed % 2, **options), Random(seed)
    names = [f"S{n}" for n in range(45)]
    stock = [
        api.Stock(sku=sku, bin=random.choice(case.names), quantity=random.randint(2, 6))
        for sku in [*names, *names[:4]]
    ]
    skus = [
        api.Sku(sku=sku, volume_l=int(n % 9 < 8), weight_kg=1 + n % 2, pinned=n == 5)
        for n, sku in enumerate(names)
    ]
    bins = [b.model_copy(update={"max_volume_l": None}) for b in case.bins]
    bins = [
        api.BinRules(**dict(b) | {"max_volume_l": 12 if n % 7 else None})
        for n, b in enumerate(bins)
    ]
    kits = random.choices(range(15), [1 / (n + 1) for n in range(15)], k=400)
    rounds = [
        order(str(n), *random.sample(names[3 * k : 3 * k + 3], 2)) for n, k in enumerate(kits)
    ]
    return replace(case, stock=stock, skus=skus, bins=bins, rounds=rounds)


def carry_out(case, moves):
    """Make the moves as one mover would, checking that no bin ever takes more than fits."""
    skus, rules = {s.sku: s for s in case.skus}, {rule.bin: rule for rule in case.bins}
    held = defaultdict(Counter)
    for level in case.stock:
        held[level.bin][level.sku] += level.quantity
    in_hand = False
    for move, following in zip(moves, [*moves[1:], None], strict=True):
        assert in_hand or held[move.from_bin].pop(move.sku) == move.quantity
        there, rule = held[move.to_bin], rules[move.to_bin]
        in_hand = move.displaces
        if in_hand:
            assert there.pop(following.sku) == following.quantity
            assert following.from_bin == move.to_bin
        assert move.sku not in there
        there[move.sku] = move.quantity
        assert not any(x.pinned for x in (skus[move.sku], rule, rules[move.from_bin]))
        assert skus[move.sku].storage_class == rule.storage_class
        assert len(there) == 1 or (rule.max_volume_l and all(skus[s].volume_l for s in there))
        assert sum(n * skus[s].volume_l for s, n in there.items()) <= (rule.max_volume_l or 1e9)
        assert sum(n * skus[s].weight_kg for s, n in there.items()) <= (rule.max_weight_kg or 1e9)
    return held


def proposed(case):
    rules = {"skus": case.skus, "bins": case.bins, "options": case.options}
    orders, cart = days_of(case.rounds), api.Cart(max_orders=1)
    return api.propose_moves(
        case.warehouse, case.stock, orders, cart, **rules, method="affinity", iterations=4000
    )


@pytest.mark.parametrize("seed", range(4))
def test_any_groups_in_any_order_fit_their_shared_bins_and_all_of_them_pay(seed):
    case, random = crowded(seed), Random(seed)
    proposal = proposed(case)
    held = carry_out(case, proposal.moves)
    assert any(len(held[move.to_bin]) > 1 for move in proposal.moves)
    for _ in range(30):
        some = random.sample(proposal.groups, random.randint(1, len(proposal.groups)))
        carry_out(case, [move for group in some for move in group.moves])
    cart = api.Cart(max_orders=1)
    walked = api.price_moves(case.warehouse, case.stock, proposal.moves, days_of(case.rounds), cart)
    assert walked.after_m < 0.9 * walked.before_m


def test_the_caps_on_moves_and_minutes_hold():
    assert 0 < len(proposed(crowded(0, max_moves=4)).moves) <= 4
    groups = proposed(crowded(0, max_minutes=5)).groups
    assert 0 < sum(group.minutes for group in groups) <= 5


def test_without_volumes_it_keeps_one_sku_to_a_bin_and_every_other_rule():
    for seed, ruled in (1, False), (2, True):
        case = shelved(seed, 5, 8, 30, 40, ruled=ruled, max_aisle_share=0.4)
        case = replace(case, skus=[sku.model_copy(update={"volume_l": 0}) for sku in case.skus])
        found = case.reslot(method="affinity", iterations=3000)
        layout = case.carry_out(found.moves)
        assert case.broken_rule(layout) is None
        assert ruled or case.cost(layout, found.path_m) < 0.9 * case.cost(case.today, 0)
