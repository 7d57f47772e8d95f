"""Find the stops of many bins at once."""

from collections.abc import Iterable, Iterator

from pickwave.domain.floor import Bin
from pickwave.solvers.floor.base import Floor, Stop, Unreachable


def locate_bins(floor: Floor, bins: Iterable[Bin]) -> Iterator[tuple[Bin, Stop | Unreachable]]:
    """Yield each bin with its stop, or with the error that says why it cannot be reached.

    The shelves of a rack share a position, so each position that can be reached is located once.
    An error is not reused, because it names its bin.
    """
    stop_at: dict[tuple[object, ...], Stop] = {}
    for bin_ in bins:
        position = bin_.aisle, bin_.x_m, bin_.y_m, bin_.level, bin_.node
        if position not in stop_at:
            try:
                stop_at[position] = floor.locate(bin_)
            except Unreachable as error:
                yield bin_, error
                continue
        yield bin_, stop_at[position]
