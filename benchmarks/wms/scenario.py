"""The warehouse and the orders that the benchmark invents."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import product
from random import Random
from string import ascii_uppercase

from benchmarks.wms.office import DOZEN, Article, Demand, Premises
from pickwave.connectors.wms.model import Place, Quantities

PICKERS = "picker-1", "picker-2", "picker-3", "picker-4"

_BAYS = 15
_LEVELS = 2
# A shift gets an aisle for this many orders, within these limits, so that a short one starts soon.
_ORDERS_PER_AISLE = 30
_FEWEST_AISLES = 2
_MOST_AISLES = 10
# Every n-th product has each trait. The numbers share no factor, so the traits meet in every way.
_WITH_LOTS = 3
_IN_PACKAGES = 4
_BY_THE_DOZEN = 7
_NEARLY_OUT = 5
# What a bin holds, in the units in which its product is sold. The small stock runs out in a shift.
_AMPLE = 400
_SMALL = 3
_MOST_LINES = 4
_MOST_PER_LINE = 3
# The n-th product sells in proportion to 1 / (n + this): a fifth of them make half of the lines.
_POPULARITY_OFFSET = 10


def premises(orders: int, has_packages: bool, random: Random) -> Premises:
    """Return a warehouse for a shift of this many orders. Each product is in two random bins."""
    aisles = min(max(orders // _ORDERS_PER_AISLE, _FEWEST_AISLES), _MOST_AISLES)
    positions = product(ascii_uppercase[:aisles], range(1, _BAYS + 1), range(1, _LEVELS + 1))
    bins = [f"{aisle}-{bay:02}-{level}" for aisle, bay, level in positions]
    articles = [_article(number) for number in range(1, len(bins) // 2 + 1)]
    free_bins = random.sample(bins, len(bins))
    stock: Quantities = {}
    for number, article in enumerate(articles, 1):
        first = _SMALL if number % _NEARLY_OUT == 0 else _AMPLE
        for letter, quantity in ("A", first), ("B", _AMPLE):
            lot = f"LOT-{number}{letter}" if article.has_lots else ""
            package = f"BOX-{number}{letter}" if has_packages and number % _IN_PACKAGES == 0 else ""
            stock[Place(article.sku, free_bins.pop(), lot, package)] = quantity * _unit(article)
    return Premises(bins, articles, stock, PICKERS)


def orders(articles: Sequence[Article], count: int, random: Random) -> list[Demand]:
    """Return orders of a few lines each."""
    weights = [1 / (rank + _POPULARITY_OFFSET) for rank in range(len(articles))]
    return [
        {
            article.sku: random.randint(1, _MOST_PER_LINE) * _unit(article)
            for article in random.choices(articles, weights, k=random.randint(1, _MOST_LINES))
        }
        for _ in range(count)
    ]


def single_units(
    articles: Sequence[Article], stock: Quantities, count: int, random: Random
) -> list[Demand]:
    """Return orders for one unit each, which cost a WMS least, of products that are in stock."""
    ample = {place.sku for place, quantity in stock.items() if quantity > _AMPLE / 2}
    skus = [a.sku for a in articles if a.sku in ample and not a.is_sold_by_the_dozen]
    return [{random.choice(skus): Decimal(1)} for _ in range(count)]


def _article(number: int) -> Article:
    """Return a product that is the same in every run, so that a later run can use it again."""
    return Article(
        sku=f"SKU-{number:03}",
        barcode=f"200{number:09}",
        weight_kg=Decimal(1 + number % 20) / 10,
        volume_l=Decimal(10 * (1 + number % 3)),
        has_lots=number % _WITH_LOTS == 0,
        is_sold_by_the_dozen=number % _BY_THE_DOZEN == 0,
    )


def _unit(article: Article) -> Decimal:
    return Decimal(DOZEN if article.is_sold_by_the_dozen else 1)
