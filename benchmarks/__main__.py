"""`python -m benchmarks`."""

import typer

from benchmarks.commands import service, slotting, solvers, studies

app = typer.Typer(
    help="Run with nothing else running.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for group in solvers, slotting, studies, service:
    app.add_typer(group.app)

if __name__ == "__main__":
    app(prog_name="python -m benchmarks")
