"""The kernels that each solver needs, in sets that are loaded before anyone waits for a plan.

A kernel is compiled at its first call, which would use up a search's time budget. So a caller
first loads the set that it needs. `precompile.py` compiles several sets at once.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import get_args

from pickwave.solvers import kernel_cache, sample_runs
from pickwave.solvers.batching.methods import Method as BatchingMethod
from pickwave.solvers.slotting.methods import Method as SlottingMethod


@dataclass(eq=False)
class KernelSet:
    name: str
    sample_run: Callable[[], None] | None = None
    """Calls every kernel of the set. None for a set that only combines others."""
    kernels: int = 1
    """About how many functions the sample run compiles. Only the progress bar uses this."""
    builds_on: tuple["KernelSet", ...] = ()
    """The sets whose kernels it calls. They are compiled first, so that none is compiled twice."""
    _is_loaded: bool = False

    def load(self) -> None:
        """Load the kernels into this process, and compile those that are not in the cache."""
        if self._is_loaded:
            return
        for base in self.builds_on:
            base.load()
        if self.sample_run:
            self.sample_run()
            if not self.is_compiled():
                kernel_cache.write(self.name, "", b"")
        self._is_loaded = True

    def is_compiled(self) -> bool:
        """Return whether the cache has the set's own kernels, which an empty file marks."""
        return self.sample_run is None or kernel_cache.read(self.name, "") is not None

    def with_bases(self) -> Iterator["KernelSet"]:
        """Yield the sets that this one builds on, and then itself."""
        for base in self.builds_on:
            yield from base.with_bases()
        yield self


_BATCHING = KernelSet("batching", sample_runs.batching, 105)
_ROUTING = KernelSet("routing", sample_runs.routing, 50)
_POLICIES = KernelSet("policies", sample_runs.policies_and_polygons, 15)
_LONG_BATCHING = KernelSet("long-batching", sample_runs.long_batching, 20, (_BATCHING,))
_SLOTTING = KernelSet("slotting", partial(sample_runs.slotting, "default"), 35, (_ROUTING,))

# What the planner runs on a floor of aisles.
PLANNING = KernelSet("planning", builds_on=(_BATCHING, _ROUTING, _LONG_BATCHING))
# What `api.route` runs by default, and what it and `api.batch` do, on any floor.
ROUTES = KernelSet("routes", builds_on=(_ROUTING, _POLICIES))
DEFAULTS = KernelSet("defaults", builds_on=(_BATCHING, ROUTES, _LONG_BATCHING))
ASSIGNMENT = KernelSet("assignment", sample_runs.assignment, 20)
PODS = KernelSet("pods", sample_runs.pods, 25)
ZONES = KernelSet("zones", sample_runs.zones, 15)


def _methods(
    solver: str, methods: tuple[str, ...], run: Callable[..., None], base: KernelSet
) -> dict[str, KernelSet]:
    others = (method for method in methods if method != "default")
    return {name: KernelSet(f"{solver}-{name}", partial(run, name), 5, (base,)) for name in others}


_BATCHING_METHODS = _methods(
    "batching", get_args(BatchingMethod), sample_runs.batching_method, _BATCHING
)
_SLOTTING_METHODS = _methods("slotting", get_args(SlottingMethod), sample_runs.slotting, _SLOTTING)
_ROUTING_METHODS = {
    "gls": KernelSet("routing-gls", sample_runs.guided_routing, 5, (_ROUTING,)),
    "exact": KernelSet("routing-exact", sample_runs.exact_routing),
}


def batching(method: str) -> KernelSet:
    return _with_method(DEFAULTS, _BATCHING_METHODS.get(method))


def routing(method: str) -> KernelSet:
    return _with_method(ROUTES, _ROUTING_METHODS.get(method))


def slotting(method: str = "default") -> KernelSet:
    """Return what a proposal or a put-away runs. It batches past orders as the planner would."""
    return _with_method(PLANNING, _SLOTTING_METHODS.get(method, _SLOTTING))


def _with_method(base: KernelSet, method: KernelSet | None) -> KernelSet:
    return KernelSet(method.name, builds_on=(base, method)) if method else base


EVERYTHING = KernelSet(
    "everything",
    builds_on=(
        DEFAULTS,
        _SLOTTING,
        ASSIGNMENT,
        PODS,
        ZONES,
        *_BATCHING_METHODS.values(),
        *_SLOTTING_METHODS.values(),
        *_ROUTING_METHODS.values(),
    ),
)
