"""The decorators that make a function a kernel, and the small kernels that all solvers share.

A kernel is a Python function that Numba compiles to machine code. It runs without the GIL, so
threads can search side by side. It cannot allocate, so its caller passes in every array.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from pickwave.solvers.kernel_compiler import Kernel

F = TypeVar("F", bound=Callable[..., Any])

Matrix = NDArray[np.float32]
Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Rng = NDArray[np.uint64]

# Longer than any walk. Unlike infinity, it can be subtracted from itself.
FAR = 1e30
# Stands for a missing index, such as that of the SKU in an empty bin.
NONE = -1


def kernel(function: F) -> F:
    """Make the function a kernel."""
    return cast("F", Kernel(function))


def inlined(function: F) -> F:
    """Make a small function a kernel, whose code is always compiled into its callers."""
    return cast("F", Kernel(function, forceinline=True))


def spliced(function: F) -> F:
    """Make a kernel whose source is pasted into its callers, which lets it return a slice."""
    return cast("F", Kernel(function, inline="always"))


def new_rng(seed: int, stream: int = 0) -> Rng:
    """Return the state of a random number generator. Each thread uses its own `stream`.

    The two large odd numbers spread seeds and streams over all 64 bits. The generator,
    SplitMix64, gives unrelated numbers for any two states.
    """
    return np.array([(seed * 0xD1342543DE82EF95 + stream * 0xAF251AF3B0F025B5) % 2**64], np.uint64)


@inlined
def wide(value: Any) -> int:
    """Return the value as a signed 64-bit integer, which `int()` does not do under Numba."""
    return np.int64(value)  # type: ignore[return-value]


@inlined
def random_bits(rng: Rng) -> int:
    """Return 53 bits of the next output of SplitMix64 (Steele, Lea and Flood 2014)."""
    rng[0] += np.uint64(0x9E3779B97F4A7C15)
    z = rng[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return wide((z ^ (z >> np.uint64(31))) >> np.uint64(11))


@inlined
def below(rng: Rng, bound: int) -> int:
    """Return a random integer from 0 up to, but not including, `bound`."""
    # This scales 31 random bits to the range, which is quicker than a division.
    return (random_bits(rng) >> 22) * bound >> 31


@inlined
def uniform(rng: Rng) -> float:
    """Return a random number in (0, 1]."""
    return (random_bits(rng) + 1) * 2.0**-53


@inlined
def popcount(word: int) -> int:
    """Return the number of bits that are set."""
    word -= (word >> 1) & 0x5555555555555555
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333)
    return (((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101) >> 56


@inlined
def copy_into(target: NDArray[Any], source: NDArray[Any], count: int) -> None:
    """Copy the first `count` entries."""
    for i in range(count):
        target[i] = source[i]


@inlined
def shuffle(values: Indices, count: int, rng: Rng) -> None:
    """Put the first `count` entries in random order (Fisher-Yates)."""
    for i in range(1, count):
        j = below(rng, i + 1)
        values[i], values[j] = values[j], values[i]
