"""Which columns of a table hold which fields."""

from dataclasses import dataclass, field
from decimal import Decimal

from pickwave.connectors.files import headers, vocabulary
from pickwave.connectors.files.doubts import Answer, Doubt
from pickwave.connectors.files.fields import FIELDS, REQUIRED
from pickwave.connectors.files.grids import Grid
from pickwave.connectors.files.options import Kind


@dataclass
class Layout:
    """Which columns of a table hold the fields of one kind of table."""

    grid: Grid
    kind: Kind
    export: vocabulary.Export | None
    columns: dict[str, list[int]] = field(default_factory=dict)
    """For each field that was found, the index of its column, or of each of them."""
    units: dict[str, Decimal] = field(default_factory=dict)
    matches: dict[str, headers.Match] = field(default_factory=dict)
    """How the header of each field was known, unless the user named it or it was guessed."""
    settled: set[str] = field(default_factory=set)
    """The fields that the user has named or left out."""
    guessed: set[str] = field(default_factory=set)
    doubts: list[Doubt] = field(default_factory=list)

    def header(self, name: str) -> str:
        """Return a field's header as it is written."""
        return " + ".join(self.grid.header[index] for index in self.columns[name])

    def headers_by_field(self) -> dict[str, str]:
        """Return the header of each field that was found."""
        return {name: self.header(name) for name in FIELDS[self.kind] if name in self.columns}

    def cells(self, *names: str) -> list[str]:
        """Return the sample of the first of these fields that was found, or an empty list."""
        for name in names:
            if name in self.columns:
                return self.grid.sample[self.columns[name][0]]
        return []

    def unused(self) -> list[int]:
        """Return the columns that have a header and hold no field."""
        used = {index for indices in self.columns.values() for index in indices}
        return [i for i, header in enumerate(self.grid.header) if header and i not in used]

    def missing(self) -> list[str]:
        """Return the required fields that were not found."""
        return [name for name in REQUIRED[self.kind] if name not in self.columns]

    def is_vague(self, name: str) -> bool:
        """Return whether a field was guessed, or has a header that may mean something else."""
        return name in self.guessed or (name in self.matches and self.matches[name].is_vague)

    def answer(self, name: str, header: str) -> Answer:
        """Return the answer that a field is in the column with this header, or in none."""
        return Answer(header or "no column", f"{self.grid.key}:{name}={header}")

    def doubt(self, name: str, text: str, *possible: str) -> Doubt:
        """Return a doubt about a field, whose answers are the `possible` headers."""
        answers = [self.answer(name, header) for header in possible]
        return Doubt(f"column_{name}", f"{self.grid.name}: {text}", "--column", answers)
