"""The kernel cache, tried on a copy of the package that has two small kernels added."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pickwave

CALLEE = """
from pickwave.solvers.compiled import kernel

@kernel
def add(n):
    return n + 1
"""
CALLER = """
from pickwave.solvers.callee import add
from pickwave.solvers.compiled import kernel

@kernel
def twice(n):
    return 2 * add(n)
"""
PROGRAM = """
from pickwave.solvers.caller import twice
print(twice(10), "loaded" if twice.stats.cache_hits else "compiled")
"""


@pytest.fixture
def solvers(tmp_path):
    copy = tmp_path / "pickwave"
    source = Path(pickwave.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    (copy / "solvers/callee.py").write_text(CALLEE)
    (copy / "solvers/caller.py").write_text(CALLER)
    return copy / "solvers"


def run(solvers, **variables):
    home = solvers.parents[1]
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    own = {"PYTHONPATH": str(home), "HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    command = [sys.executable, "-B", "-c", PROGRAM]
    output = subprocess.check_output(command, cwd=home, env=inherited | own | variables, text=True)
    return output.strip()


def test_a_change_in_one_file_reaches_the_kernels_that_call_it_from_another(solvers):
    assert [run(solvers), run(solvers)] == ["22 compiled", "22 loaded"]
    # An upgrade may leave a file's size and time as they were.
    callee = solvers / "callee.py"
    before = callee.stat()
    callee.write_text(CALLEE.replace("n + 1", "n + 2"))
    os.utime(callee, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(solvers) == "24 compiled"


def test_a_file_that_was_cut_short_is_compiled_again(solvers, tmp_path):
    chosen = {"NUMBA_CACHE_DIR": str(tmp_path / "chosen")}
    run(solvers, **chosen)
    files = list((tmp_path / "chosen").glob("pickwave-kernels/*/*"))
    for file in files:
        file.write_bytes(file.read_bytes()[:500])
    assert (len(files), run(solvers, **chosen)) == (2, "22 compiled")


def test_the_users_folder_serves_where_the_installation_cannot_be_written_to(solvers, tmp_path):
    # A file in the folder's place stops root too, as permissions would not.
    (solvers / "__pycache__").touch()
    assert [run(solvers), run(solvers)] == ["22 compiled", "22 loaded"]


def test_the_oldest_keys_are_removed(solvers):
    root = solvers / "__pycache__/kernels"
    for age in range(1, 6):
        (root / f"old{age}").mkdir(parents=True)
        os.utime(root / f"old{age}", (0, 1000 - age))
    run(solvers)
    assert sorted(path.name for path in root.glob("old*")) == ["old1", "old2", "old3"]
