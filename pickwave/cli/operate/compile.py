"""`pickwave compile`: compile every solver ahead, for an image or an installer."""

from pickwave.cli.common.solver_loading import load_solvers
from pickwave.domain.errors import PickwaveError
from pickwave.solvers import kernel_cache, warm_up
from pickwave.solvers.precompile import missing_sets


def compile_solvers() -> None:
    """Compile what is not in the cache yet, and fail if the result cannot be kept there."""
    folder = kernel_cache.writable_folder()
    if folder:
        load_solvers(warm_up.EVERYTHING)
    if missing_sets(warm_up.EVERYTHING):
        tried = " or ".join(map(str, kernel_cache.FOLDERS))
        raise PickwaveError(
            f"Cannot write the compiled solvers to {folder or tried}. "
            "Set NUMBA_CACHE_DIR to a folder that you may write to, and that has free space."
        )
    print("Every solver is compiled.")
