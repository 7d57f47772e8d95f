"""What all compiled kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

Matrix = NDArray[np.float32]
Indices = NDArray[np.int32]
Loads = NDArray[np.int64]
Floats = NDArray[np.float64]
Rng = NDArray[np.uint64]


def kernel(function: F) -> F:
    """Compile a function that allocates nothing, to run without the GIL.

    With Numba's runtime off, passing a tuple of arrays costs no reference counting,
    which would otherwise outweigh the work of a small kernel.
    """
    options = {"cache": True, "nogil": True, "error_model": "numpy", "_nrt": False}
    return cast(F, numba.njit(**options)(function))


def new_rng(seed: int, stream: int = 0) -> Rng:
    state = np.random.SeedSequence([seed % 2**64, stream]).generate_state(1, np.uint64)
    return state.astype(np.uint64)


@kernel
def random_bits(rng: Rng) -> np.uint64:
    """The next output of SplitMix64 (Steele, Lea and Flood 2014)."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    z: np.uint64 = rng[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def below(rng: Rng, bound: int) -> int:
    """A random integer from 0 up to, but not including, `bound`."""
    scaled = (random_bits(rng) >> np.uint64(32)) * np.uint64(bound)
    return cast_int(scaled >> np.uint64(32))


@kernel
def cast_int(value: Any) -> int:
    # Numba's `int()` keeps an unsigned type, and mixing that with a signed one gives a float.
    return np.int64(value)  # type: ignore[return-value]


@kernel
def uniform(rng: Rng) -> float:
    """A random number in (0, 1]."""
    return (cast_int(random_bits(rng) >> np.uint64(11)) + 1) * 2.0**-53


@kernel
def copy_into(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    for i in range(count):
        target[i] = source[i]
