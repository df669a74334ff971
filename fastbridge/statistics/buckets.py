"""The default histogram's buckets, which need no range.

A real value's bucket is given by its sign, exponent and top 8 mantissa bits, so it is at most 0.4 %
wide. Buckets hold their upper edge and not their lower, and 0 has one to itself. An integer
observable has a bucket for each value smaller in size than its `exact` limit, a power of two. Keys
rise with the value, and are part of the file format.
"""

import numpy as np
from numpy.typing import NDArray

from fastbridge.compiler.jit import inline
from fastbridge.compiler.simd import bits
from fastbridge.tables.lookup import Array

_SHIFT = 52 - 8
_LEAST_EXACT = 1 << 16


def exact_limit(*, integer: bool, steps: int) -> int:
    """The limit for an observable that counts up to `steps`; 0 for a real one."""
    return max(_LEAST_EXACT, 1 << (steps + 1).bit_length()) if integer else 0


def largest_key(exact: int) -> int:
    return exact + (2048 << 8)


@inline
def key_of(value: float, exact: int) -> int:
    size = abs(value)
    if size < exact or value == 0.0:
        return int(value)
    if exact:
        key = exact + ((bits(size) - bits(float(exact))) >> _SHIFT)
    else:
        key = 1 + ((bits(size) - (value > 0.0)) >> _SHIFT)
    return key if value > 0.0 else -key


def edges_of(keys: NDArray[np.int64], exact: int) -> tuple[Array, Array]:
    """The lower and upper edges of buckets. For integers they are half-integers."""
    size = np.abs(keys)[:, None] + [0, 1]
    if exact:
        stretched = ((size - exact) << _SHIFT) + np.float64(exact).view(np.int64)
        ends = np.where(size < exact, size, stretched.view(np.float64)) - 0.5
    else:
        ends = np.where(
            keys[:, None] == 0, 0.0, (np.maximum(size - 1, 0) << _SHIFT).view(np.float64)
        )
    ends = np.minimum(ends, np.finfo(np.float64).max)
    ends = np.where(keys[:, None] < 0, 0.0 - ends[:, ::-1], ends)
    return ends[:, 0], ends[:, 1]
