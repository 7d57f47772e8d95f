"""What people do in Odoo, and what they see there."""

from collections import Counter

from pickwave.connectors.wms.odoo.client import time_of

# Each product's bin. The bins are far enough apart to have one walking order.
SHELVES = {"MUG": "A-01", "TEA": "A-09", "LAMP": "C-05", "RUG": "F-05"}
BINS = "A-01", "A-09", "B-03", "C-05", "D-02", "E-07", "F-05"


class People:
    """A new warehouse, with ten of each product on its shelf.

    As Odoo sets it up, it puts each customer's deliveries in a batch by itself.
    """

    def __init__(self, client):
        self.client = client
        self._turn_on_features()
        every = {"active_test": False}
        self.code = f"T{len(client.search_read('stock.warehouse', [], 'id', context=every))}"
        self.warehouse = client.create("stock.warehouse", {"name": self.code, "code": self.code})
        names = (
            "lot_stock_id",
            "out_type_id",
            "pick_type_id",
            "int_type_id",
            "wh_output_stock_loc_id",
        )
        self.ids = self.read("stock.warehouse", self.warehouse, *names)
        self.users = {login: self._user(login) for login in ("ann", "bob")}
        self.bins, self.products, self.lots, self.packages = {}, {}, {}, {}
        self.add_bins(*BINS)
        for sku, bin_ in SHELVES.items():
            self.add_product(sku)
            self.add_stock(sku, bin_, 10)

    def close(self):
        """Archive the products, whose codes the next test uses again."""
        self.client.write("product.product", list(self.products.values()), {"active": False})

    def read(self, model, record, *fields):
        return self.client.call(model, "read", [record], fields=fields, load=None)[0]

    def xml_id(self, name):
        module, xml_id = name.split(".")
        call = self.client.call
        return call("ir.model.data", "check_object_reference", module=module, xml_id=xml_id)[1]

    def add_bins(self, *names):
        rows = [{"name": name, "location_id": self.ids["lot_stock_id"]} for name in names]
        ids = self.client.call("stock.location", "create", vals_list=rows)
        self.bins |= dict(zip(names, ids, strict=True))

    def add_product(self, sku, **values):
        values = {"name": sku.title(), "default_code": sku, "is_storable": True} | values
        self.products[sku] = self.client.create("product.product", values)

    def add_stock(self, sku, bin_, quantity, lot=None, package=None, expires=False, owner=False):
        if lot and lot not in self.lots:
            values = {"name": lot, "product_id": self.products[sku], "expiration_date": expires}
            self.lots[lot] = self.client.create("stock.lot", values)
        if package and package not in self.packages:
            self.packages[package] = self.client.create("stock.quant.package", {"name": package})
        quant = {
            "product_id": self.products[sku],
            "location_id": self.bins[bin_],
            "lot_id": self.lots.get(lot, False),
            "package_id": self.packages.get(package, False),
            "owner_id": owner,
            "quantity": quantity,
        }
        return self.client.create("stock.quant", quant)

    def order(self, unit=None, step="out_type_id", **given):
        """Confirm a transfer, and return its name. Keywords in capitals are SKUs."""
        is_delivery = step == "out_type_id"
        customers = self.xml_id("stock.stock_location_customers")
        route = {
            "location_id": self.ids["lot_stock_id"],
            "location_dest_id": customers if is_delivery else self.ids["wh_output_stock_loc_id"],
        }
        moves = [
            route
            | {"name": sku, "product_id": self.products[sku], "product_uom_qty": quantity}
            | ({"product_uom": self.xml_id(unit)} if unit else {})
            for sku, quantity in given.items()
            if sku.isupper()
        ]
        values = route | {"picking_type_id": self.ids[step], "move_ids": [(0, 0, m) for m in moves]}
        values["partner_id"] = self.client.create("res.partner", {"name": "A customer"})
        values |= {name: value for name, value in given.items() if not name.isupper()}
        picking = self.client.create("stock.picking", values)
        self.client.call("stock.picking", "action_confirm", [picking])
        return self.read("stock.picking", picking, "name")["name"]

    def transfers(self, *domain):
        names = "name", "state", "batch_id", "backorder_ids", "user_id", "origin", "move_ids"
        in_warehouse = "picking_type_id.warehouse_id", "=", self.warehouse
        return self.client.search_read("stock.picking", [in_warehouse, *domain], *names)

    def transfer(self, name):
        (row,) = self.transfers(("name", "=", name))
        return row

    def state(self, name):
        return self.transfer(name)["state"]

    def done_at(self, name):
        return time_of(
            self.read("stock.picking", self.transfer(name)["id"], "date_done")["date_done"]
        )

    def backorder(self, name):
        (row,) = self.transfers(("backorder_id.name", "=", name))
        return row["name"]

    def press(self, button, *names):
        ids = [self.transfer(name)["id"] for name in names]
        self.client.call("stock.picking", button, ids, {"skip_backorder": True})

    def edit(self, name, **values):
        self.client.write("stock.picking", [self.transfer(name)["id"]], values)

    def lines(self, name, *domain):
        fields = "product_id", "location_id", "lot_id", "quantity_product_uom", "picked", "move_id"
        domain = [("picking_id.name", "=", name), *domain]
        return self.client.search_read("stock.move.line", domain, *fields)

    def edit_line(self, name, sku, **values):
        (line,) = self.lines(name, ("product_id", "=", self.products[sku]))
        self.client.write("stock.move.line", [line["id"]], values)

    def ask_for(self, name, sku, quantity):
        line = self.lines(name, ("product_id", "=", self.products[sku]))[0]
        self.client.write("stock.move", [line["move_id"]], {"product_uom_qty": quantity})

    def picked(self, name, is_picked=True):
        """Return a transfer's quantities by SKU, bin and any lot."""
        return self._totals(self.lines(name, ("picked", "=", is_picked)), "quantity_product_uom")

    def stock(self, sku):
        domain = (
            ("product_id", "=", self.products[sku]),
            ("location_id", "in", [*self.bins.values()]),
        )
        fields = "product_id", "location_id", "lot_id", "quantity"
        return self._totals(self.client.search_read("stock.quant", domain, *fields), "quantity")

    def batch(self, name):
        fields = "state", "user_id", "picking_ids", "description"
        (row,) = self.client.search_read("stock.picking.batch", [("name", "=", name)], *fields)
        members = self.transfers(("id", "in", row["picking_ids"]))
        return row | {"transfers": [member["name"] for member in members]}

    def notes(self, batch_name):
        domain = [
            ("model", "=", "stock.picking.batch"),
            ("res_id", "=", self.batch(batch_name)["id"]),
            ("subject", "like", "Walking order"),
        ]
        return [row["body"] for row in self.client.search_read("mail.message", domain, "body")]

    def batch_by_hand(self, *names):
        members = [(4, self.transfer(name)["id"]) for name in names]
        batch = self.client.create("stock.picking.batch", {"picking_ids": members})
        self.client.call("stock.picking.batch", "action_confirm", [batch])
        return self.read("stock.picking.batch", batch, "name")["name"]

    def press_on_batch(self, button, name):
        ids = [self.batch(name)["id"]]
        self.client.call("stock.picking.batch", button, ids, {"skip_backorder": True})

    def _totals(self, rows, quantity):
        skus, bins, lots = (
            {record: name for name, record in ids.items()}
            for ids in (self.products, self.bins, self.lots)
        )
        totals = Counter()
        for row in rows:
            place = skus[row["product_id"]], bins[row["location_id"]], lots.get(row["lot_id"])
            totals[" ".join(filter(None, place))] += row[quantity]
        return {place: total for place, total in totals.items() if total}

    def _turn_on_features(self):
        groups = "multi_locations", "production_lot", "tracking_lot", "tracking_owner"
        names = [f"stock.group_{'stock_' * (g == 'multi_locations')}{g}" for g in groups]
        implied = [(4, self.xml_id(name)) for name in (*names, "uom.group_uom")]
        everyone = self.xml_id("base.group_user")
        present = self.read("res.groups", everyone, "implied_ids")["implied_ids"]
        if any(group not in present for _, group in implied):
            self.client.write("res.groups", [everyone], {"implied_ids": implied})

    def _user(self, login):
        for row in self.client.search_read("res.users", [("login", "=", login)], "id"):
            return row["id"]
        groups = [(6, 0, [self.xml_id("stock.group_stock_user")])]
        values = {"name": login.title(), "login": login, "password": login, "groups_id": groups}
        return self.client.create("res.users", values | {"email": f"{login}@example.com"})
