"""The entry point of `python -m benchmarks`."""

import typer

from benchmarks.commands import replay, service, slotting, solvers, studies, wms

app = typer.Typer(
    help="Measure pickwave. Run these with nothing else running on the machine.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for group in solvers, replay, slotting, studies, service, wms:
    app.add_typer(group.app)

if __name__ == "__main__":
    app(prog_name="python -m benchmarks")
