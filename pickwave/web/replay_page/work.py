"""What a worker process does for the page: read a folder of files, and replay it."""

import os
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from pickwave.connectors.files.doubts import Doubt, Unclear
from pickwave.connectors.files.options import FileOptions
from pickwave.connectors.files.survey import preview
from pickwave.domain.errors import PickwaveError
from pickwave.simulation.from_files import load
from pickwave.simulation.replay import replay
from pickwave.simulation.replaying.caveats import about_setup
from pickwave.simulation.replaying.setup import ReplayOptions, Setup, set_up
from pickwave.simulation.workers import Report
from pickwave.solvers import warm_up
from pickwave.solvers.precompile import precompile
from pickwave.web.checking import check
from pickwave.web.render import render
from pickwave.web.report import render_report

FLOOR_SUFFIX = ".json"
# A preview shows this much of a cell, so that a file of long texts gives no huge answer.
_CELL_CHARACTERS = 60


class Settings(BaseModel):
    """What the user has set for the replay. The limits are those of `pickwave replay`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    cart_orders: Annotated[int, Field(ge=1, le=500)] | None = None
    cart_units: Annotated[int, Field(ge=1)] | None = None
    pickers: Annotated[int, Field(ge=1, le=1000)] | None = None
    max_wait_minutes: Annotated[float, Field(ge=0, le=1440)] | None = None
    all_days: bool = False


class Correction(BaseModel):
    """One thing that the user has said about the files, as an option of `pickwave replay`."""

    flag: str
    value: str
    label: str = ""
    """How the page words it."""


class Choices(BaseModel):
    """All that the user has chosen on the page."""

    corrections: list[Correction] = []
    settings: Settings = Settings()

    def file_options(self, folder: Path) -> FileOptions:
        """Return the options for reading the folder, or raise PickwaveError."""
        options = FileOptions(floor=next(folder.glob(f"*{FLOOR_SUFFIX}"), None))
        for correction in self.corrections:
            options = options.answered(correction.flag, correction.value)
        return options

    def replay_options(self) -> ReplayOptions:
        """Return the options for the replay."""
        return ReplayOptions(**self.settings.model_dump(exclude_none=True))


def read(folder: Path, choices: Choices, _: Report) -> dict[str, Any]:
    """Return how the files are understood, or as much of that as there is and what is wrong."""
    found: dict[str, Any] = {"tables": [], "doubts": [], "problem": None, "understood": None}
    try:
        options = choices.file_options(folder)
        for table in preview([folder], options):
            rows = [[cell[:_CELL_CHARACTERS] for cell in row] for row in table.rows]
            found["tables"].append(table._replace(rows=rows)._asdict())
        replay_options = choices.replay_options()
        logged = load([folder], options, replay_options.seed)
        found["doubts"] = list(map(_question, logged.doubts))
        found["understood"] = _understood(set_up(logged, replay_options))
    except Unclear as unclear:
        found["doubts"] = [_question(unclear.doubt)]
    except PickwaveError as error:
        found["problem"] = str(error)
    return {name: without_folder(value, folder) for name, value in found.items()}


def compile_solvers(report: Report) -> None:
    """Compile the solvers that a replay needs."""
    precompile(warm_up.slotting(), report)


def run(folder: Path, choices: Choices, report: Report) -> str:
    """Replay the files, and return the report."""
    options = choices.replay_options()
    logged = load([folder], choices.file_options(folder), options.seed)
    result = replay(logged, options, lambda _, done: report(done))
    return str(without_folder(render_report(result, logged.logs), folder))


def without_folder(value: Any, folder: Path) -> Any:
    """Return text, or JSON with text in it, in which files have the names that the user knows."""
    if isinstance(value, str):
        return value.replace(f"{folder}{os.sep}", "").replace(str(folder), "Your upload")
    if isinstance(value, dict):
        return {key: without_folder(each, folder) for key, each in value.items()}
    if isinstance(value, list):
        return [without_folder(each, folder) for each in value]
    return value


def _question(doubt: Doubt) -> dict[str, Any]:
    return doubt._asdict() | {"answers": [answer._asdict() for answer in doubt.answers]}


def _understood(setup: Setup) -> dict[str, Any]:
    plan = setup.logged.plan
    checked = check(plan.layout, plan.bins.values())
    faulty = [checked.at[name] for name in checked.faults if name in checked.at]
    return {
        # The page shows the columns on the preview.
        "notes": [note for note in setup.logged.notes if not note.startswith("Columns")],
        "summary": setup.summary(),
        "warnings": [caveat.text for caveat in about_setup(setup)],
        "floor_svg": render("floor.svg", checked=checked, faulty=faulty).strip(),
        "is_floor_made_up": plan.is_made_up,
        "is_sampled": setup.is_sampled,
        "settings": {
            "cart_orders": setup.cart.max_orders,
            "cart_units": setup.cart.max_units,
            "pickers": setup.pickers,
            "max_wait_minutes": setup.choices.max_wait_minutes,
        },
    }
