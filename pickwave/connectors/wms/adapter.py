"""What an adapter provides. `docs/how-to/write-an-adapter.md` explains it at more length.

An adapter holds no warehouse rule and stores nothing. It is called from one thread. It connects on
its first call, not when it is made, and raises these errors:

- `Outage` if the WMS does not answer, or asks to be left alone for a while.
- `Refused` if the WMS answers with an error.
- `Stale` from `book` and `validate`, if a transfer is no longer as it was read.
- `PickwaveError` if a setting is wrong, such as the key or the warehouse.

Any write may be repeated, because its answer was lost, and must then change nothing more.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Protocol

from pickwave.connectors.wms.model import (
    Batch,
    Place,
    Quantities,
    Relocation,
    RelocationState,
    SiteData,
    Stock,
    Transfer,
    Warehouse,
)
from pickwave.domain.errors import PickwaveError


class Refused(PickwaveError):
    """The WMS has answered with an error. The message has its own words."""


class Stale(PickwaveError):
    """Somebody has changed a transfer since it was read, so nothing was written."""


class Adapter(Protocol):
    """Reads and writes one warehouse of one WMS."""

    books_single_picks: bool
    """Whether a booked pick can be corrected. If not, picks are booked when their list is over."""

    def describe(self) -> str:
        """Sign in, and return the WMS's name and version, and whose key this is."""

    def warehouses(self) -> list[Warehouse]:
        """Return the warehouses that the key may see. This needs no warehouse in the settings."""

    def obstacles(self) -> Iterator[str]:
        """Yield a sentence for each missing module or right, saying what to do about it."""

    def warnings(self) -> Iterator[str]:
        """Yield a sentence for each setting of the WMS that would work against pickwave."""

    def read_site(self) -> SiteData:
        """Return the warehouse's locations, the products and the users."""

    def read_stock(self, skus: Collection[str] | None) -> dict[Place, Stock]:
        """Return the stock in the warehouse's locations: of these SKUs, or with None of all."""

    def changed_stock(self) -> set[str]:
        """Return SKUs whose stock may have changed since the last call. It may miss some."""

    def ready_transfers(self) -> Mapping[str, Hashable]:
        """Return the `ref` of every transfer that is ready, with a cheap sign of its state.

        A transfer is read again when its sign changes. A change that the sign misses is found at
        the next full reading. This is called every few seconds, with thousands of transfers.
        """

    def read_transfers(self, refs: Collection[str]) -> list[Transfer]:
        """Return these transfers, in any state. Those that have been deleted are left out."""

    def finished_transfers(self, start: datetime, end: datetime) -> list[Transfer]:
        """Return the transfers that were done from `start` until before `end`."""

    def book(self, transfer: Transfer, picked: Quantities, reserved: Quantities) -> None:
        """Make these the transfer's totals. What is picked must change in one atomic step."""

    def put_batch(self, batch: Batch) -> None:
        """Create the list's batch or bring it up to date. This only adds transfers to it."""

    def take_out_of_batch(self, list_id: str, transfers: Sequence[Transfer]) -> None:
        """Take transfers out of the list's batch. A batch that is left empty is cancelled."""

    def validate(self, transfers: Sequence[Transfer]) -> None:
        """Finish the transfers with what is picked. The WMS's own rules deal with the rest."""

    def put_relocation(self, relocation: Relocation) -> None:
        """Create an internal transfer for the relocation, unless there is one with its id."""

    def read_relocations(self, ids: Collection[str]) -> dict[str, RelocationState]:
        """Return the state of those of the relocations that the WMS has."""

    def cancel_relocation(self, relocation_id: str) -> None:
        """Cancel the relocation's internal transfer, unless somebody has begun or finished it."""

    def request_count(self, place: Place) -> None:
        """Put the stock on the WMS's list of what is to be counted."""

    def close(self) -> None:
        """Close the connection."""
