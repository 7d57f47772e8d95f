"""What all the people of a simulated warehouse share, and which stock is right for a line."""

from datetime import datetime
from random import Random

from pickwave.domain.incoming import OrderLine
from pickwave.simulation.orders import BookedOrder, OrderBook
from pickwave.simulation.scenario import Scenario
from pickwave.simulation.stock import PhysicalStock, Place
from pickwave.simulation.timeline import Timeline


class Warehouse:
    """A site's time, orders and stock, as they really are."""

    def __init__(self, scenario: Scenario, now: datetime, seed: int) -> None:
        self.site = scenario.site
        self.realities = scenario.realities
        self.timeline = Timeline(now, sequenced=scenario.realities.sequenced)
        self.book = OrderBook(scenario.skus)
        self.stock = PhysicalStock(scenario, seed)
        self.random = Random(f"{seed} realities")
        """For the realities alone, so that turning one on cancels no other orders."""

    def happens(self, share: float) -> bool:
        """Return True on this share of the calls."""
        return share > 0 and self.random.random() < share

    def why_wrong(self, booked: BookedOrder, line: OrderLine, place: Place) -> str | None:
        """Return why goods are wrong for a line, whichever bin they are in, or None.

        This is written apart from the planner's rule, so that each is a check on the other.
        """
        if (place.sku, place.owner) != (line.sku, booked.order.owner or ""):
            return "another SKU, or another owner's stock"
        if line.lot not in (None, place.lot):
            return "not the lot that the line names"
        begun = booked.goods.get(line.line_id, ())
        if line.single_lot and any(other.lot != place.lot for other in begun):
            return "a second lot for a single_lot line"
        if (place.sku, place.lot) in self.stock.recalled_at:
            return "a recalled lot"
        expires_on = self.stock.expiry.get((place.sku, place.lot))
        days = booked.order.shelf_life_days or 0
        if expires_on and (expires_on - self.timeline.now.date()).days < days:
            return "too old"
        return None

    def right_places(self, booked: BookedOrder, line: OrderLine) -> list[Place]:
        """Return the places whose goods are right for a line, also empty ones and in reserve."""
        places = self.stock.places_of(line.sku)
        return [place for place in places if not self.why_wrong(booked, line, place)]

    def pick_places(self, booked: BookedOrder, line: OrderLine) -> list[Place]:
        """Return those of the right places that are in pick bins."""
        places = self.right_places(booked, line)
        return [place for place in places if place.bin not in self.stock.reserve_bins]
