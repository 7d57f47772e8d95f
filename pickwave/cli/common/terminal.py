"""What all commands share: errors, signals and progress."""

import io
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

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

_ENDING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


def console(*, stderr: bool = False) -> Console:
    """Prints users' text as text."""
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


@contextmanager
def command() -> Iterator[None]:
    """Errors become one message; every ending signal unwinds as Ctrl-C does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # users' text, on any terminal
    with _handling(signal.default_int_handler):
        try:
            yield
        except PickwaveError as error:
            print(f"pickwave: {error}", file=sys.stderr)
            raise typer.Exit(1) from None
        except KeyboardInterrupt:
            raise typer.Exit(130) from None


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Within this, an ending signal sets the event and interrupts nothing."""
    stop = threading.Event()
    with _handling(lambda *_: stop.set()):
        yield stop


@contextmanager
def step(title: str) -> Iterator[Callable[[str], None]]:
    """Show that something slow is going on. Yields a function that adds a detail."""
    errors = console(stderr=True)
    if not errors.is_terminal:
        errors.print(f"{title} ...")
        yield lambda _: None
        return
    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=errors, transient=True) as progress:
        task = progress.add_task(title)
        yield lambda detail: progress.update(task, description=f"{title}: {detail}")


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Yields a function that takes a stage's name and the share of it that is done."""
    errors, tasks = console(stderr=True), dict[str, TaskID]()
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    with Progress(*columns, TimeElapsedColumn(), console=errors) as progress:

        def show(stage: str, done: float) -> None:
            if stage not in tasks:
                for task in tasks.values():
                    progress.update(task, completed=1)
                tasks[stage] = progress.add_task(stage, total=1)
            progress.update(tasks[stage], completed=done)

        yield show


def write(path: Path, content: bytes) -> None:
    try:
        path.write_bytes(content)
    except OSError as error:
        raise PickwaveError(f"{path}: {error.strerror}") from None


@contextmanager
def _handling(handler: Callable[..., object]) -> Iterator[None]:
    # A hang-up that is ignored, as under nohup, stays ignored.
    numbers = [n for n in _ENDING if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


def json_text(value: object) -> str:
    """In ASCII, which stays JSON whatever the terminal's encoding."""
    return to_json(value, ensure_ascii=True).decode()
