"""The tutorial works as it is written.

These tests read their steps from the pages. They run each `sh` block, and compare the output with
the `text` block that follows it. They press the buttons that the handheld's table names.
"""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from pickwave.service.local.process import scratch_folder
from tests.docs.pages import ROOT, read
from tests.web import conftest as web

browser = web.browser

# The tests already run in an installation.
INSTALLING = {"make install", "source .venv/bin/activate"}
TUTORIAL_HOST = "localhost:8470"
# A command may have to compile the solvers first, on a busy machine.
COMMAND_TIMEOUT_S = 900
# The planner needs a few seconds to act on an event, so a command may at first show an old state.
PLANNER_TIMEOUT_S = 60
# Another processor may round differently, and so lead the search to a slightly different plan.
SAVING_TOLERANCE_PERCENT = 1

# A step is a shell block with the output that follows it, or the table of the handheld's screens.
STEP = re.compile(
    r"```sh\n(?P<commands>.*?)```"
    r"(?:(?:(?!```).)*```text\n(?P<output>.*?)```)?"
    r"|\| The handheld shows \| Press \|\n[-|]+\n(?P<screens>.*?)\n\n",
    re.S,
)


class Command(NamedTuple):
    script: str
    promised_output: str


class Screens(NamedTuple):
    table_rows: list[str]


def steps_of(page):
    for match in STEP.finditer(read(page)):
        if match["screens"]:
            yield Screens(match["screens"].splitlines())
            continue
        lines = [line for line in match["commands"].splitlines() if line not in INSTALLING]
        if lines:
            yield Command("\n".join(lines), match["output"] or "")


def missing_lines(promised, output):
    """Return the promised lines that the output lacks. An ellipsis stands for any text."""
    missing = []
    for line in promised.splitlines():
        pattern = ".*".join(re.escape(part.strip()) for part in line.split("…"))
        if not re.search(pattern, output):
            missing.append(line)
    return missing


class Terminal:
    """Runs commands in a scratch folder that has the repository's examples."""

    def __init__(self, folder, database_folder):
        self.folder = folder
        (folder / "examples").symlink_to(ROOT / "examples")
        self._environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PICKWAVE_DATABASE_FOLDER": str(database_folder),
            "PICKWAVE_HTTP_PORT": "0",
            "CURL_HOME": str(folder),
        }

    def run(self, script):
        done = subprocess.run(
            ["sh", "-ec", script],
            cwd=self.folder,
            env=self._environment,
            capture_output=True,
            text=True,
            timeout=COMMAND_TIMEOUT_S,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    @contextmanager
    def serving(self, command):
        """Start the service and yield its address. Afterwards, stop it as Ctrl-C does."""
        log = self.folder / "service.log"
        with log.open("w") as stream:
            service = subprocess.Popen(
                ["sh", "-c", f"exec {command.script}"],
                cwd=self.folder,
                env=self._environment,
                stderr=stream,
            )
        try:
            address = wait_until_ready(service, log)
            assert missing_lines(command.promised_output, log.read_text()) == []
            self._send_curl_to(address)
            yield address
            service.send_signal(signal.SIGINT)
            assert service.wait(PLANNER_TIMEOUT_S) == 0
        finally:
            service.terminate()
            service.wait()

    def _send_curl_to(self, address):
        """Map the tutorial's port to the service's free one, since tests run in parallel."""
        (self.folder / ".curlrc").write_text(
            f'connect-to = "{TUTORIAL_HOST}:{urlsplit(address).netloc}"\nnoproxy = "*"\n'
        )


def wait_until_ready(service, log):
    deadline = time.monotonic() + COMMAND_TIMEOUT_S
    while service.poll() is None and time.monotonic() < deadline:
        if ready := re.search(r'^\{.*"Ready".*\}$', log.read_text(), re.M):
            return json.loads(ready[0])["http"]
        time.sleep(0.1)
    pytest.fail(f"The service did not start:\n{log.read_text()}")


@pytest.fixture
def terminal(tmp_path):
    with scratch_folder() as folder:
        yield Terminal(tmp_path, folder / "db")


def check_command(terminal, command):
    """Run a command until it prints what the page promises. The tutorial's are safe to repeat."""
    deadline = time.monotonic() + PLANNER_TIMEOUT_S
    while True:
        output = terminal.run(command.script)
        missing = missing_lines(command.promised_output, output)
        if not missing:
            return
        assert time.monotonic() < deadline, f"{command.script} lacks {missing}:\n{output}"


def walk_through(page, screens):
    """Check the `quoted` words of each screen, and press its **button**."""
    for row in screens.table_rows:
        for words in re.findall(r"`(.*?)`", row):
            # A label and its value are separate elements, with no space between them.
            pattern = r"\s*".join(map(re.escape, words.split()))
            expect(page.locator("body")).to_contain_text(re.compile(pattern))
        for button in re.findall(r"\*\*(.*?)\*\*", row):
            page.get_by_role("button", name=button, exact=True).click()


def saving_percent(output):
    return float(re.search(r"([\d.]+)% saved", output)[1])


def test_the_replay_prints_and_reports_what_the_tutorial_says(terminal):
    look, replay = steps_of("tutorial/replay.md")
    assert terminal.run(look.script) == look.promised_output

    output = terminal.run(replay.script)
    without_results = re.sub(r"[\d,]+ m\b(?! before)|[\d.]+%", "…", replay.promised_output)
    assert missing_lines(without_results, output) == []
    assert saving_percent(output) == pytest.approx(
        saving_percent(replay.promised_output), abs=SAVING_TOLERANCE_PERCENT
    )

    report = (terminal.folder / "pickwave-report.html").read_text(encoding="utf-8")
    _column_name, *described = re.findall(r"^\| (.*?) \|", read("tutorial/replay.md"), re.M)
    assert re.findall(r"<h2>(.*?)</h2>", report) == described


def test_a_first_list_is_picked_as_the_tutorial_says(terminal, browser):
    start, *steps = steps_of("tutorial/first-pick-list.md")
    assert any(isinstance(step, Screens) for step in steps)
    handheld, console = re.findall(
        rf"<http://{TUTORIAL_HOST}(/\w+)>", read("tutorial/first-pick-list.md")
    )
    with ExitStack() as stack:
        address = stack.enter_context(terminal.serving(start))
        context = stack.enter_context(browser.new_context(base_url=address, viewport=web.PHONE))
        page = context.new_page()
        for step in steps:
            if isinstance(step, Screens):
                page.goto(handheld)
                walk_through(page, step)
            else:
                check_command(terminal, step)
        assert page.goto(console).ok
