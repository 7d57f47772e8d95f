"""Small slotting cases, with a checker and a brute force that share no code with the solvers."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise, permutations, product
from random import Random

from pickwave import api

FREE_HANDLING = {"seconds_per_move": 0, "seconds_per_unit": 0}


def order(name, *skus):
    return api.Order(order_id=name, lines=[api.Line(sku=sku) for sku in skus])


@dataclass
class Case:
    """A site and its rounds. A layout is a list of each holding's bin, and `today` is one."""

    warehouse: api.Warehouse
    names: list
    stock: list
    rounds: list
    skus: list = field(default_factory=list)
    bins: list = field(default_factory=list)
    options: api.SlottingOptions = field(default_factory=api.SlottingOptions)
    times: int = 20

    def __post_init__(self):
        self.row = {name: row for row, name in enumerate(["start", "end", *self.names])}
        self.metres = self.warehouse.distances(self.names).tolist()
        self.today = [level.bin for level in self.stock]

    def reslot(self, **how):
        rules = {"skus": self.skus, "bins": self.bins, "options": self.options}
        times = [self.times] * len(self.rounds)
        return api.reslot(self.warehouse, self.stock, self.rounds, times=times, **rules, **how)

    def walk(self, bins):
        """Return the distance from the start through these bins to the end."""
        rows = [0, *(self.row[name] for name in bins), 1]
        return sum(self.metres[a][b] for a, b in pairwise(rows))

    def carry_out(self, moves):
        """Return the layout after the moves, checking that one mover can make them in order."""
        layout, places = list(self.today), [(level.sku, level.bin) for level in self.stock]
        in_hand = None
        for move in moves:
            item = places.index((move.sku, move.from_bin))
            assert in_hand in (None, item)
            assert move.quantity == self.stock[item].quantity
            layout[item] = None
            in_hand = layout.index(move.to_bin) if move.to_bin in layout else None
            assert move.displaces == (in_hand is not None)
            if in_hand is not None:
                layout[in_hand] = None
            layout[item] = move.to_bin
        assert in_hand is None
        return layout

    def path_m(self, moves):
        return self.walk([b for m in moves for b in (m.from_bin, m.to_bin)]) if moves else 0

    def handling_m(self, layout):
        per_move, per_unit = self.options.seconds_per_move, self.options.seconds_per_unit
        return sum(per_move + per_unit * float(self.stock[i].quantity) for i in self.moved(layout))

    def moved(self, layout):
        return [item for item, bin_ in enumerate(layout) if bin_ != self.today[item]]

    def broken_rule(self, layout):
        """Name a rule that the layout breaks, or return None."""
        skus = {s.sku: s for s in self.skus}
        skus = [skus.get(level.sku, api.Sku(sku="any")) for level in self.stock]
        rules = {name: api.BinRules(bin=name) for name in self.names}
        rules |= {rule.bin: rule for rule in self.bins}
        for item in self.moved(layout):
            sku, old, new = skus[item], rules[self.today[item]], rules[layout[item]]
            if sku.pinned or old.pinned or new.pinned:
                return "pinned"
            if layout.count(new.bin) > 1 or self.today.count(old.bin) > 1:
                return "shared"
            if sku.storage_class != new.storage_class:
                return "class"
            for size, room in (sku.volume_l, new.max_volume_l), (sku.weight_kg, new.max_weight_kg):
                if room and size * self.stock[item].quantity > room:
                    return "size"
        if self.options.max_moves is not None and len(self.moved(layout)) > self.options.max_moves:
            return "moves"

        def runs(bins):
            spots = zip((sku.family for sku in skus), map(rules.get, bins), strict=True)
            held = {(family, rule.shelf, rule.position) for family, rule in spots if family}
            return Counter(f for f, shelf, at in held if (f, shelf, at - 1) not in held)

        if any(n > max(2, runs(self.today)[family]) for family, n in runs(layout).items()):
            return "family"

        def shares(bins):
            at = {level.sku: bin_ for level, bin_ in zip(self.stock, bins, strict=True)}
            picks = [rules[at[line.sku]].aisle for one in self.rounds for line in one.lines]
            return Counter({aisle: n / len(picks) for aisle, n in Counter(picks).items()})

        cap, before = self.options.max_aisle_share or 1, shares(self.today)
        if any(share > max(cap, before[a]) + 1e-6 for a, share in shares(layout).items()):
            return "aisle"
        return None

    def cost(self, layout, path_m):
        """Return the objective, with every round on its shortest tour."""
        at = {level.sku: bin_ for level, bin_ in zip(self.stock, layout, strict=True)}
        walking = sum(
            min(map(self.walk, permutations({at[line.sku] for line in one.lines})))
            for one in self.rounds
        )
        return self.times * walking + self.options.move_weight * (path_m + self.handling_m(layout))

    def least_cost(self):
        """Return the optimum, by trying every layout."""
        costs = []
        for layout in map(list, permutations(self.names, len(self.stock))):
            if not self.broken_rule(layout):
                path_m = self.shortest_path_m(layout)
                minutes = (path_m + self.handling_m(layout)) / 60
                if minutes <= (self.options.max_minutes or minutes):
                    costs.append(self.cost(layout, path_m))
        return min(costs)

    def shortest_path_m(self, layout):
        """Return the mover's shortest path, over every order of trips and start of each cycle."""
        to = {self.today[item]: layout[item] for item in self.moved(layout)}
        trips = []
        for first in sorted(to, key=lambda bin_: bin_ in to.values()):
            trip = [first]
            while trip[-1] in to:
                trip.append(to.pop(trip[-1]))
            if len(trip) == 1:
                continue
            if trip[0] == trip[-1]:
                trips.append([trip[n:-1] + trip[: n + 1] for n in range(len(trip) - 1)])
            else:
                trips.append([trip])
        ways = (way for ordered in permutations(trips) for way in product(*ordered))
        return min(self.walk([b for trip in way for b in trip]) for way in ways) if trips else 0


def shelved(seed, aisles, positions, items, rounds, *, one_way=False, ruled=True, **options):
    """Generate a case with one shelf to an aisle.

    If `ruled`, some SKUs and bins have size limits, a storage class, a pin or a family.
    """
    random = Random(seed)
    spots = {f"{a}-{p}": (a, p) for a in range(1, aisles + 1) for p in range(1, positions + 1)}
    layout = api.AisleLayout(aisles=aisles, aisle_spacing_m=4, block_length_m=3 * positions + 3)
    bins = [api.Bin(bin=name, aisle=a, y_m=3 * p) for name, (a, p) in spots.items()]
    warehouse, names = api.Warehouse(layout, bins), list(spots)
    if one_way:
        # Climbing costs extra, so that no distance is the same both ways.
        heights = [0, 0, *(p for _, p in spots.values())]
        metres = warehouse.distances(names).tolist()
        metres = [
            [m + 2 * max(b - a, 0) for m, b in zip(row, heights, strict=True)]
            for row, a in zip(metres, heights, strict=True)
        ]
        layout = api.MatrixLayout(places=["s", "e", *names], distances_m=metres, start="s", end="e")
        warehouse = api.Warehouse(layout, [api.Bin(bin=name, node=name) for name in names])
    skus = [f"S{n}" for n in range(items)]
    stock = [
        api.Stock(sku=sku, bin=bin_, quantity=random.randint(1, 9))
        for sku, bin_ in zip(skus, random.sample(names, items), strict=True)
    ]
    odds = [1 / (n + 1) for n in range(items)]
    log = [
        order(str(n), *dict.fromkeys(random.choices(skus, odds, k=random.randint(1, 3))))
        for n in range(rounds)
    ]

    def now_and_then(value, chance):
        return value if ruled and random.random() < chance else None

    described = [
        api.Sku(
            sku=sku,
            volume_l=1,
            weight_kg=random.randint(1, 2),
            storage_class=now_and_then("cold", 0.1),
            family=now_and_then(f"F{n // 4}", 0.8),
            pinned=bool(now_and_then(True, 0.05)),
        )
        for n, sku in enumerate(skus)
    ]
    rules = [
        api.BinRules(
            bin=name,
            aisle=str(a),
            shelf=str(a),
            position=p,
            max_volume_l=now_and_then(5, 0.2),
            max_weight_kg=now_and_then(8, 0.2),
            storage_class=now_and_then("cold", 0.1),
            pinned=bool(now_and_then(True, 0.05)),
        )
        for name, (a, p) in spots.items()
    ]
    return Case(warehouse, names, stock, log, described, rules, api.SlottingOptions(**options))
