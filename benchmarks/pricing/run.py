"""Price a file of answers, and compare each length with the set's reference."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import Any

from pydantic import ValidationError

from benchmarks import public_data
from benchmarks.pricing.answers import Answer, Infeasible
from benchmarks.pricing.block import price_henn, price_muter, price_scattered
from benchmarks.pricing.deadlines import price_deadlines
from benchmarks.pricing.foodmart import price_foodmart
from benchmarks.pricing.obstacles import price_free, price_putaway, price_reslot
from benchmarks.public_data import Instance
from pickwave.domain.errors import PickwaveError, describe_errors

# Each takes an instance's file and its answer, and returns the length or raises Infeasible.
PRICERS: dict[str, Callable[[Path, Answer], float]] = {
    "henn": price_henn,
    "muter": price_muter,
    "foodmart": price_foodmart,
    "deadlines": price_deadlines,
    "free": price_free,
    "scattered": price_scattered,
    "reslot": price_reslot,
    "putaway": price_putaway,
}

# A search looks at its clock only between steps, so it may overrun by this share and this time.
_OVERRUN_SHARE = 0.1
_OVERRUN_S = 0.05


@dataclass
class Priced:
    """The verdict on one answer."""

    file: str
    seconds: float
    is_late: bool
    reference: float | None
    """None if reference.csv does not list the file."""
    length: float | None = None
    """None if the answer is infeasible."""
    infeasible: str | None = None
    """The first rule that the answer was found to break."""

    @property
    def gap_percent(self) -> float | None:
        if self.length is None or self.reference is None:
            return None
        return 100 * (self.length / self.reference - 1)


def read_answers(path: Path) -> list[Answer]:
    """Read a file with one answer on each line."""
    try:
        lines = path.read_bytes().splitlines()
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None
    answers = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            answers.append(Answer.model_validate_json(line))
        except ValidationError as invalid:
            reasons = describe_errors(invalid.errors(), "the answer")
            raise PickwaveError(f"{path}, line {number}: {reasons}") from None
    if not answers:
        raise PickwaveError(f"{path} holds no answers")
    return answers


def find_set_folder(set_name: str, answers: Sequence[Answer]) -> Path | None:
    """Return the folder of this name, with a reference.csv, that holds the first answer's file."""
    for folder in Path(answers[0].file).absolute().parents:
        if folder.name == set_name and (folder / public_data.REFERENCE_FILE).is_file():
            return folder
    return None


def price(
    set_name: str, answers: Sequence[Answer], folder: Path, budget_s: float | None
) -> list[Priced]:
    """Check and price each answer. `folder` holds the set's reference.csv and its instances."""
    instances = public_data.read_references(folder, set_name)
    verdicts = []
    for answer in answers:
        path = Path(answer.file)
        listed = _find_listed(path.absolute(), instances)
        # The answers may have been made with the data in another place.
        if listed and not path.is_file():
            path = listed.path
        public_data.require_files(set_name, [path])
        verdict = Priced(
            file=listed.columns["file"] if listed else answer.file,
            seconds=answer.seconds,
            is_late=_is_late(answer.seconds, budget_s),
            reference=listed.reference if listed else None,
        )
        try:
            verdict.length = PRICERS[set_name](path, answer)
        except Infeasible as broken:
            verdict.infeasible = str(broken)
        except (LookupError, ValueError) as error:
            raise PickwaveError(f"{path} is not an instance of {set_name}: {error!r}") from None
        verdicts.append(verdict)
    return verdicts


def figures(set_name: str, verdicts: Sequence[Priced]) -> dict[str, Any]:
    """Return the verdicts and their totals, for JSON. Infeasible answers have no gap."""
    gaps = [verdict.gap_percent for verdict in verdicts if verdict.gap_percent is not None]
    return {
        "set": set_name,
        "answers": len(verdicts),
        "infeasible": sum(verdict.infeasible is not None for verdict in verdicts),
        "late": sum(verdict.is_late for verdict in verdicts),
        "mean_gap_percent": _rounded(fmean(gaps) if gaps else None),
        "worst_gap_percent": _rounded(max(gaps, default=None)),
        "files": [
            {
                "file": verdict.file,
                "length": _rounded(verdict.length),
                "reference": verdict.reference,
                "gap_percent": _rounded(verdict.gap_percent),
                "seconds": verdict.seconds,
                "late": verdict.is_late,
                "infeasible": verdict.infeasible,
            }
            for verdict in verdicts
        ],
    }


def as_text(priced: dict[str, Any]) -> Iterator[str]:
    """Yield the result of `figures` for a person: a line for each answer, and one for them all."""
    width = max(len(row["file"]) for row in priced["files"])
    for row in priced["files"]:
        if row["infeasible"]:
            result = f"INFEASIBLE: {row['infeasible']}"
        else:
            result = f"{row['length']:10.2f}  {_gap_text(row['gap_percent']):>12}"
        lateness = "  LATE" if row["late"] else ""
        yield f"{row['file']:{width}}  {result}  {row['seconds']:.3f} s{lateness}"
    totals = f"{priced['answers']} priced, {priced['infeasible']} infeasible, {priced['late']} late"
    if priced["mean_gap_percent"] is not None:
        mean, worst = _gap_text(priced["mean_gap_percent"]), _gap_text(priced["worst_gap_percent"])
        totals += f"; mean gap {mean}, worst {worst}"
    yield f"{priced['set']}: {totals}"


def _find_listed(path: Path, instances: Sequence[Instance]) -> Instance | None:
    """Return the row of reference.csv whose file is the longest ending of `path`, if any is."""
    by_parts = {Path(instance.columns["file"]).parts: instance for instance in instances}
    for start in range(len(path.parts)):
        if instance := by_parts.get(path.parts[start:]):
            return instance
    return None


def _is_late(seconds: float, budget_s: float | None) -> bool:
    return budget_s is not None and seconds > budget_s * (1 + _OVERRUN_SHARE) + _OVERRUN_S


def _rounded(value: float | None) -> float | None:
    if value is None:
        return None
    return round(value, 6) + 0.0  # adding zero turns -0.0 into 0.0


def _gap_text(gap_percent: float | None) -> str:
    if gap_percent is None:
        return "no reference"
    return f"{gap_percent:+z.2f}%"
