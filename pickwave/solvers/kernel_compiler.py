"""Compile a kernel with Numba, doing no more work than its callers need.

Compiling is most of the time of a first run. Left to itself, Numba compiles a kernel again for
each constant and each width of integer that another kernel passes it, and gives every one of
those forms the code that converts Python objects, which is often larger than the kernel itself.
So each kernel here has two forms: one for calls from Python, and one for calls from kernels.
"""

from collections.abc import Callable
from typing import Any

from numba.core import types, typing
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral

from pickwave.solvers.kernel_cache import KernelCache

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Without Numba's runtime, passing a tuple of arrays costs no reference counting, which
    # would otherwise outweigh the work of a small kernel. The price is that it cannot allocate.
    "_nrt": False,
}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it. It is compiled at the first call, or loaded from the cache."""

    def __init__(self, function: Callable[..., Any], **options: bool | str) -> None:
        self._for_kernels = _InnerKernel(function, _OPTIONS | options)
        super().__init__(function, targetoptions=_OPTIONS | options)
        self._cache = KernelCache(f"{function.__module__}.{function.__qualname__}")

    @property
    def _numba_type_(self) -> Any:
        """Numba asks for this when it meets the kernel's name inside another kernel."""
        return types.Dispatcher(self._for_kernels)


class _InnerKernel(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels call it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options | {"no_cpython_wrapper": True})
        self._cache = KernelCache(f"{function.__module__}.{function.__qualname__}.inner")

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """Tell Numba how to call the kernel with arguments of these types."""
        python_signature, given = self._compiler.fold_argument_types(arguments, keywords)
        general = tuple(map(_generalised, given))
        self.compile(general)
        name, signature = self.py_func.__name__, self.overloads[general].signature
        template = typing.make_concrete_template(name, key=name, signatures=[signature])
        return template, python_signature, given, {}


def _generalised(argument_type: Any) -> Any:
    """Return the type without a constant's value, and any signed integer as 64 bits."""
    plain = unliteral(argument_type)
    return types.int64 if plain in types.signed_domain else plain
