"""Commands that measure floors, routing and batching, and that solve and price the public sets."""

import json
from pathlib import Path
from typing import Annotated

import typer

from benchmarks import public_data
from benchmarks.commands import DATA, Data, Every, Json, report
from pickwave.cli.common.terminal import command
from pickwave.domain.errors import PickwaveError

app = typer.Typer()

SetName = Annotated[str, typer.Argument(metavar="SET", help=", ".join(public_data.SOURCES))]


@app.command()
def solve(
    set_name: SetName,
    files: Annotated[
        list[str] | None, typer.Argument(help="Without any, all that reference.csv lists.")
    ] = None,
    data: Data = DATA,
    seconds: Annotated[float, typer.Option(help="The time for each instance.")] = 1.0,
    matrix_only: Annotated[
        bool, typer.Option("--matrix-only", help="Give the solver distances, and no floor.")
    ] = False,
    live: Annotated[
        bool,
        typer.Option(
            "--live", help="Send each case to a running service, and ask for lists after --seconds."
        ),
    ] = False,
) -> None:
    """Solve public instances with the default settings, and print one line of JSON for each."""
    with command():
        _check_set_name(set_name)
        if files:
            public_data.require_files(set_name, map(Path, files))
        else:
            files = [str(instance.path) for instance in public_data.find_set(data, set_name)]
        from benchmarks import solve, solve_live

        answers = (
            solve_live.answers(set_name, files, seconds, matrix_only)
            if live
            else (solve.answer(set_name, file, seconds, matrix_only) for file in files)
        )
        for answer in answers:
            print(json.dumps(answer), flush=True)


@app.command()
def price(
    set_name: SetName,
    answers_file: Annotated[
        Path, typer.Argument(metavar="ANSWERS.jsonl", help="The lines that solve printed.")
    ],
    data: Annotated[
        Path | None,
        typer.Option(
            help=f"The folder of the public data. Without it, the one that solve read, or {DATA}."
        ),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Also fail answers that overran this time.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check the answers of solve, measure them independently, and give the gaps to the references.

    Exits with 1 if an answer is infeasible or late.
    """
    with command():
        _check_set_name(set_name)
        from benchmarks.pricing import run

        answers = run.read_answers(answers_file)
        if data:
            folder = data / set_name
        else:
            folder = run.find_set_folder(set_name, answers) or DATA / set_name
        figures = run.figures(set_name, run.price(set_name, answers, folder, seconds))
        print(*run.as_text(figures), sep="\n")
        if as_json:
            report(figures, as_json)
        if figures["infeasible"] or figures["late"]:
            raise typer.Exit(1)


@app.command()
def routing(as_json: Json = False) -> None:
    """Compare single tours with those of LKH and OR-Tools."""
    with command():
        from benchmarks import routing

        report(routing.measure(), as_json)


@app.command()
def methods(data: Data = DATA, every: Every = 1, as_json: Json = False) -> None:
    """Compare the default search with each published method, on the public sets."""
    with command():
        sets = public_data.find_sets(data, ["henn", "muter", "foodmart", "free", "scattered"])
        from benchmarks import methods

        report(methods.measure(sets, every), as_json)


@app.command()
def rules(data: Data = DATA, every: Every = 1, seconds: float = 5, as_json: Json = False) -> None:
    """Measure the routing rules, and the exact models with --seconds for each case."""
    with command():
        sets = public_data.find_sets(data, ["henn", "scattered"])
        from benchmarks import rules

        report(rules.measure(sets["henn"], sets["scattered"], every, seconds), as_json)


@app.command()
def scale(as_json: Json = False) -> None:
    """Measure the time and memory of batching 500 and 5,000 orders."""
    with command():
        from benchmarks import scale

        report(scale.measure(), as_json)


@app.command()
def floor(as_json: Json = False) -> None:
    """Measure the time and memory of building large floors."""
    with command():
        from benchmarks import floor

        report(floor.measure(), as_json)


@app.command()
def curve(
    data: Data = DATA,
    every: Every = 1,
    plot: Path = Path("docs/images/gap.svg"),
    as_json: Json = False,
) -> None:
    """Plot the gap to the best known length against the time allowed, on the henn set."""
    with command():
        instances = public_data.find_set(data, "henn")
        from benchmarks import curve

        report(curve.measure(instances, every, plot), as_json)


def _check_set_name(set_name: str) -> None:
    if set_name not in public_data.SOURCES:
        raise PickwaveError(f"SET must be one of {', '.join(public_data.SOURCES)}")


@app.command()
def first_run(
    repeats: Annotated[int, typer.Option(min=1, help="Give the median of this many.")] = 3,
    baseline: Annotated[
        Path | None, typer.Option(help="Another checkout of pickwave, to time beside this one.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Time what compiling the solvers adds to a first replay."""
    with command():
        from benchmarks import first_run

        # Otherwise Python would find this checkout's package, and compare it with itself.
        if baseline and not (baseline / "pickwave/__main__.py").exists():
            raise PickwaveError(f"--baseline: {baseline} is not a checkout of pickwave")
        report(first_run.measure(repeats, baseline), as_json)
