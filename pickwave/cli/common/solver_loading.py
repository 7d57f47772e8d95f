"""Load the solvers that a command needs, and compile them first if this is their first run."""

from functools import partial

from pickwave.cli.common.terminal import progress_bars
from pickwave.solvers.precompile import missing_sets, precompile
from pickwave.solvers.warm_up import KernelSet


def load_solvers(kernels: KernelSet) -> None:
    """Load the kernels. If some have to be compiled, do that on all cores, with a progress bar."""
    if not missing_sets(kernels):
        kernels.load()
        return
    with progress_bars() as progress:
        show = partial(progress, "Compiling the solvers (first run only)")
        show(0)
        precompile(kernels, show)
        kernels.load()
        show(1)
