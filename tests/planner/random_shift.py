"""A WMS and two pickers who do things at random. Each method that takes `random` is one step."""

from datetime import timedelta
from decimal import Decimal

from pickwave.domain import incoming, rules
from pickwave.domain.outgoing import ListWithdrawn, PickList, ReplenishmentRequested
from tests.warehouse import NOON, SHELVES, order, site_data

SKUS = sorted(SHELVES)
BINS = [bin_ for bin_, _, _ in SHELVES.values()]
RESERVE = "R1"
LOTS = ["L1", "L2"]
OWNER = "acme"
PICKERS = ["ann", "bob"]
ORDERS = "abcdef"
# Each shift uses about half of these. With all at once, nearly every order would be held.
FEATURES = [
    *("owners", "containers", "lots", "dates", "reservations", "single_lot", "kits", "packs"),
    *("keep_stock", "not_before", "restocked", "tolerance", "unstocked", "other_places"),
    *("reserve", "small_bins", "small_totes", "shared_totes", "handover"),
]


class RandomShift:
    """Subclasses give `site`, `now()`, and `say(message, random)`, which sends a message."""

    def open_site(self, random):
        self.features = {name for name in FEATURES if random.random() < 0.5}
        self.orders = {}  # the fields of each, by its id
        self.revisions = {}  # of each list, by its id
        self.over = set()  # the lists that are finished or withdrawn
        self.totals = {}  # the last that was reported, by list and line
        self.requests = {}  # for replenishment, by their ids
        self.blocks = {}
        self.places = [{"sku": sku, "bin": bin_} for sku, (bin_, _, _) in SHELVES.items()]
        for message in site_data(self.site, max_orders=3):
            self.say(message)
        self.tell(incoming.BinDefined, bin=RESERVE, aisle=3, y_m=5, reserve=True)
        self.tell(incoming.SkuDefined, sku="POSTAGE", stocked=False)
        for sku, (bin_, aisle, y_m) in SHELVES.items():
            self.define_sku(random, sku)
            if "small_bins" in self.features:
                self.tell(incoming.BinDefined, bin=bin_, aisle=aisle, y_m=y_m, max_weight_kg=12)
        self.define_cart(random)
        for _ in range(6):
            self.count(random)
        self.say(order("a", self.site, MUG=2, TEA=2, RUG=2, LAMP=2))

    def tell(self, kind, random=None, **fields):
        self.say(kind(site=self.site, **fields), random)

    def hear(self, message):
        """Take in what pickwave has published."""
        if isinstance(message, PickList):
            self.revisions.setdefault(message.list_id, []).append(message)
        elif isinstance(message, ListWithdrawn):
            self.over.add(message.list_id)
        elif isinstance(message, ReplenishmentRequested):
            self.requests[message.request_id] = message

    def some(self, random, share, **choices):
        """Return the fields of the features that this shift has, each `share` of the time."""
        chosen = {}
        for feature, fields in choices.items():
            if feature in self.features and random.random() < share:
                chosen |= fields
        return chosen

    def define_sku(self, random, sku=None):
        terms = self.some(
            random, 0.5, tolerance={"tolerance_percent": 10}, dates={"rotation": "fifo"}
        )
        if sku is None:
            terms |= self.some(random, 0.2, unstocked={"stocked": False})
        self.tell(incoming.SkuDefined, random, sku=sku or random.choice(SKUS), weight_kg=1, **terms)

    def define_cart(self, random):
        totes = self.some(
            random, 0.9, small_totes={"tote_weight_kg": 7}, shared_totes={"singles_per_tote": 3}
        )
        self.tell(incoming.CartDefined, cart="trolley", max_orders=3, max_weight_kg=30, **totes)

    def place(self, random):
        skus = random.choices(SKUS, k=random.choice([1, 1, 2, 3, 4]))
        lines = [self._line(random, str(number), sku) for number, sku in enumerate(skus)]
        if self.some(random, 0.3, unstocked={"postage": True}):
            lines.append({"line_id": "p", "sku": "POSTAGE", "quantity": 1})
        self._send_order(random, incoming.OrderPlaced, random.choice(ORDERS), lines)

    def change(self, random):
        """Change one line of an order, and sometimes its other fields."""
        if not self.orders:
            return
        name = random.choice(sorted(self.orders))
        lines = list(self.orders[name]["lines"])
        index = random.randrange(len(lines))
        old = lines[index]
        lines[index] = random.choice(
            [
                old,
                old | {"quantity": random.randint(0, 9)},
                self._line(random, old["line_id"], old["sku"]),
            ]
        )
        kept = self.orders[name] if random.random() < 0.7 else None
        self._send_order(random, incoming.OrderChanged, name, lines, kept)

    def cancel(self, random):
        restocked = self.some(random, 0.6, restocked={"restocked": True})
        name = random.choice(ORDERS)
        self.tell(incoming.OrderCancelled, random, order_id=name, **restocked)
        if name in self.orders and random.random() < 0.5:
            self.tell(incoming.OrderPlaced, random, order_id=name, **self.orders[name])

    def count(self, random):
        quantity = random.choice([-2, 0, 1, 3, 5, 8, 12, 30])
        self.tell(incoming.StockLevel, random, quantity=quantity, **self._stock(random))

    def adjust(self, random):
        change = random.choice([-10, -3, -1, 2, 6])
        self.tell(incoming.StockAdjusted, random, change=change, **random.choice(self.places))

    def refill(self, random):
        """Bring what was asked for, or only half of it."""
        if self.requests:
            asked = self.requests.pop(random.choice(list(self.requests)))
            self.bring(asked, round(asked.quantity / random.choice([1, 1, 2]), 3), random)

    def bring(self, asked, moved, random=None):
        goods = {"sku": asked.sku, "lot": asked.lot, "owner": asked.owner}
        source = {"bin": asked.from_bin, "container": asked.container}
        self.tell(incoming.StockAdjusted, random, change=-moved, **goods, **source)
        self.tell(incoming.StockAdjusted, random, change=moved, bin=asked.to_bin, **goods)
        self.places.append(goods | {"bin": asked.to_bin})

    def block(self, random):
        """Block a bin or recall some goods, or lift a block."""
        place = random.choice(self.places)
        if self.blocks and random.random() < 0.5:
            block = self.blocks.pop(random.choice(sorted(self.blocks)))
            self.say(block.model_copy(update={"blocked": False}), random)
            return
        block = rules.StockBlocked(site=self.site, sku=place["sku"], lot=place.get("lot") or None)
        if random.random() < 0.4:
            block = rules.BinBlocked(site=self.site, bin=place["bin"])
        self.blocks[block.key()] = block
        self.say(block, random)

    def ask(self, random):
        self.tell(incoming.WorkRequested, random, picker=random.choice(PICKERS))

    def start(self, random):
        """Name a list's revision, and sometimes take the cart over."""
        if pick_list := self._a_list(random):
            taker = self.some(random, 0.6, handover={"picker": random.choice(PICKERS)})
            self._report(incoming.ListStarted, random, pick_list, **taker)

    def pick(self, random):
        """Report on a list's next line: all of it, nearly all, some, or a short pick."""
        pick_list = self._a_list(random)
        lines = pick_list.lines() if pick_list else ()
        for _, line in lines:
            if (pick_list.list_id, line.line_id) not in self.totals:
                share = random.choice(["1", "1", "1", "1", "0.95", "1.05", "0.5", "0", "0"])
                is_short = Decimal(share) < Decimal("0.9") and random.random() < 0.8
                kind = incoming.LineShort if is_short else incoming.LinePicked
                self._confirm(
                    kind, random, pick_list, line, round(line.quantity * Decimal(share), 3)
                )
                return

    def look_again(self, random):
        """Report in full a line that has a report already, as when a short is taken back."""
        if pick_list := self._a_list(random):
            lines = [
                x for _, x in pick_list.lines() if (pick_list.list_id, x.line_id) in self.totals
            ]
            if lines:
                line = random.choice(lines)
                self._confirm(incoming.LinePicked, random, pick_list, line, line.quantity)

    def put_back(self, random):
        """Do as a revision says, and report the lower totals."""
        pick_list = self._a_list(random)
        if pick_list is None:
            return
        asked = {line.line_id: line.quantity for _, line in pick_list.lines()}
        for entry in pick_list.put_back:
            key = pick_list.list_id, entry.line_id
            total = max(self.totals.get(key, asked.get(entry.line_id, 0)) - entry.quantity, 0)
            self.totals[key] = total
            self._report(incoming.LinePicked, random, pick_list, line_id=key[1], quantity=total)

    def finish(self, random):
        if pick_list := self._a_list(random):
            self.over.add(pick_list.list_id)
            left = [line.line_id for _, line in pick_list.lines() if random.random() < 0.1]
            self._report(incoming.ListFinished, random, pick_list, unpicked_line_ids=left)

    def live_lists(self):
        """Return the revisions of each list that is not over."""
        return [revisions for name, revisions in self.revisions.items() if name not in self.over]

    def _a_list(self, random):
        """Return the latest revision of a live list, or sometimes the one before."""
        if not (live := self.live_lists()):
            return None
        revisions = random.choice(live)
        return revisions[-2] if len(revisions) > 1 and random.random() < 0.15 else revisions[-1]

    def _report(self, kind, random, pick_list, **fields):
        self.tell(kind, random, list_id=pick_list.list_id, revision=pick_list.revision, **fields)

    def _confirm(self, kind, random, pick_list, line, total):
        other = random.choice(self.places)
        named = random.choice([["bin"], ["bin", "lot"], ["sku", "bin", "lot", "container"]])
        place = self.some(random, 0.3, other_places={name: other.get(name, "") for name in named})
        self.totals[pick_list.list_id, line.line_id] = total
        self._report(kind, random, pick_list, line_id=line.line_id, quantity=total, **place)

    def _line(self, random, line_id, sku):
        place = random.choice([each for each in self.places if each["sku"] == sku] or self.places)
        return {"line_id": line_id, "sku": sku, "quantity": random.randint(1, 9)} | {
            **self.some(random, 0.15, lots={"lot": place.get("lot")}),
            **self.some(random, 0.15, packs={"quantity": random.randint(1, 3), "pack_size": 3}),
            **self.some(random, 0.3, reservations={"bin": place["bin"]}),
            **self.some(random, 0.4, single_lot={"single_lot": True}),
            **self.some(random, 0.6, kits={"kit": "set"}),
        }

    def _send_order(self, random, kind, name, lines, kept=None):
        fields = kept or self.some(
            random,
            0.25,
            owners={"owner": OWNER},
            dates={"shelf_life_days": random.choice([0, 30])},
            keep_stock={"keep_stock": True},
            not_before={"not_before": self.now() + timedelta(minutes=random.choice([10, 90]))},
        ) | {"priority": random.randint(0, 1), "partial": random.random() < 0.3}
        self.orders[name] = fields | {"lines": lines}
        self.tell(kind, random, order_id=name, **self.orders[name])

    def _stock(self, random):
        """Return the fields of a level: for a place that has had one, or for a new one."""
        place = random.choice(self.places)
        if random.random() < 0.6:
            place = {"sku": random.choice(SKUS), "bin": random.choice(BINS)} | {
                **self.some(random, 0.7, lots={"lot": random.choice(LOTS)}),
                **self.some(random, 0.3, owners={"owner": OWNER}, reserve={"bin": RESERVE}),
                **self.some(random, 0.4, containers={"container": random.choice("XY")}),
            }
            self.places.append(place)
        dates = {
            "expires_on": NOON.date() + timedelta(days=random.choice([-3, 10, 10, 60, 90])),
            "received_on": NOON.date() - timedelta(days=random.choice([1, 50])),
        }
        return place | self.some(random, 0.5, dates=dates)
