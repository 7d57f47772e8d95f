"""What every command does on the terminal: report errors, handle signals and show progress."""

import io
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer
from pydantic_core import to_json
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    SpinnerColumn,
    TaskID,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
)

from pickwave.domain.errors import PickwaveError

# Windows has no SIGHUP.
_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]
_EXIT_INTERRUPTED = 130  # by the shells' convention, 128 plus the number of SIGINT


def console(*, stderr: bool = False) -> Console:
    """Return a Rich console that prints users' text as it is, never as markup."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def command() -> Iterator[None]:
    """Run the body of a command.

    A PickwaveError is printed as one message, with no traceback. SIGTERM and SIGHUP are treated
    as Ctrl-C, so that the command cleans up before it exits.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Users' text may have characters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    with _on_stop_signals(signal.default_int_handler):
        try:
            yield
        except PickwaveError as error:
            print(f"pickwave: {error}", file=sys.stderr)
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            raise typer.Exit(_EXIT_INTERRUPTED) from None


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Yield an event that a stop signal sets. Inside the block, the signal interrupts nothing."""
    stop = threading.Event()
    with _on_stop_signals(lambda *_: stop.set()):
        yield stop


@contextmanager
def step(title: str) -> Iterator[Callable[[str], None]]:
    """Show a spinner while something slow goes on. Yield a function that adds a detail to it."""
    stderr = console(stderr=True)
    if not stderr.is_terminal:
        stderr.print(f"{title} ...")
        yield lambda _: None
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=stderr, transient=True) as progress:
        task = progress.add_task(title)
        yield lambda detail: progress.update(task, description=f"{title}: {detail}")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Show a progress bar for each stage of a long task.

    The function that is yielded takes a stage's name and how much of it is done, from 0 to 1.
    When a new stage begins, the earlier ones are shown as complete.
    """
    tasks: dict[str, TaskID] = {}
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=console(stderr=True)) as progress:

        def show(stage: str, done: float) -> None:
            if stage not in tasks:
                for task in tasks.values():
                    progress.update(task, completed=1)
                tasks[stage] = progress.add_task(stage, total=1)
            progress.update(tasks[stage], completed=done)

        yield show


def printable(text: str) -> str:
    """Escape control characters, so that text quoted from an event cannot control the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def json_text(value: object) -> str:
    """Return the value as JSON in ASCII, which stays valid whatever the terminal's encoding."""
    return to_json(value, ensure_ascii=True).decode()


@contextmanager
def _on_stop_signals(handler: Callable[..., object]) -> Iterator[None]:
    """Handle the stop signals with `handler` inside the block."""
    previous = {}
    for number in _STOP_SIGNALS:
        # A hang-up that is ignored, as under nohup, stays ignored.
        if number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN:
            continue
        previous[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, previous_handler in previous.items():
            signal.signal(number, previous_handler)
