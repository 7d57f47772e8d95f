import os
import subprocess
import sys
from pathlib import Path

import pytest

from pickwave.solvers import warm_up

# Prints the progress, and the kernels that this process itself then still has to compile.
PROGRAM = """
from numba.core import event
from pickwave.solvers import precompile, warm_up

shares = []
precompile.precompile(warm_up.ASSIGNMENT, shares.append)
with event.install_recorder("numba:compile") as recorder:
    warm_up.ASSIGNMENT.load()
print(len(shares) > 3, shares == sorted(shares), shares[-1], len(recorder.buffer))
"""


def run(*arguments, cache):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(
        [sys.executable, *arguments], env=variables, capture_output=True, text=True
    )


def test_another_process_compiles_just_the_set_that_is_asked_for(tmp_path):
    assert run("-c", PROGRAM, cache=tmp_path).stdout == "True True 1.0 0\n"
    files = (path.name.split(".") for path in tmp_path.glob("*/*/pickwave.solvers.*"))
    assert {name[2] for name in files} == {"affinity", "compiled"}


def test_compile_fails_where_its_work_could_not_be_kept(tmp_path):
    (tmp_path / "file").touch()
    done = run("-m", "pickwave", "compile", cache=tmp_path / "file")
    assert done.returncode == 1
    assert done.stderr.startswith(f"pickwave: Cannot write the compiled solvers to {tmp_path}/file")


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        (warm_up.slotting(), ["batching", "routing", "long-batching", "slotting"]),
        (warm_up.routing("gls"), ["routing", "policies", "routing-gls"]),
        (warm_up.PODS, ["pods"]),
    ],
)
def test_a_command_asks_for_no_other_solver_than_its_own(wanted, names):
    sets = dict.fromkeys(wanted.with_bases())
    assert [each.name for each in sets if each.sample_run] == names


# Runs an example after loading the default sets, and prints the kernels that they left out.
EXAMPLE = """
import gc, runpy, sys
from pickwave.solvers import warm_up
from pickwave.solvers.kernel_compiler import Kernel

def loaded():
    kernels = (each for each in gc.get_objects() if type(each) is Kernel)
    return {(each.__name__, types) for each in kernels for types in each.signatures}

warm_up.DEFAULTS.load()
warm_up.slotting().load()
warm_up.ZONES.load()
before = loaded()
runpy.run_path(sys.argv[1], run_name="__main__")
print(bool(before), sorted(name for name, _ in loaded() - before))
"""


@pytest.mark.parametrize("example", ["batch", "slot", "zones"])
def test_no_kernel_is_left_to_compile_within_a_time_budget(example):
    path = Path(__file__).parents[2] / f"examples/{example}.py"
    command = [sys.executable, "-c", EXAMPLE, path]
    assert subprocess.check_output(command, text=True).splitlines()[-1] == "True []"
