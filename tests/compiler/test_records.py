"""Named tuples as kernels see them."""

import gc
from typing import Any, NamedTuple

import numba
import numpy as np
import pytest

from fastbridge.compiler.records import Record


class Inner(NamedTuple):
    count: Any
    table: Any


class Outer(NamedTuple):
    weight: float
    inner: Inner
    nothing: tuple
    values: Any
    flag: Any


@numba.njit
def read(r):
    table = r.inner.table
    return r.weight, r.inner.count, table.shape, table[1, 2], len(r.values), r.flag


def test_every_kind_of_field():
    table = np.arange(6, dtype=np.uint16).reshape(2, 3)
    table.flags.writeable = False
    record = Record(Outer(np.float64(-0.1), Inner(np.int32(-7), table), (), np.empty(0), True))
    del table
    gc.collect()
    assert read(record) == (-0.1, -7, (2, 3), 5, 0, 1)


def test_a_strided_array_is_refused():
    with pytest.raises(TypeError, match="contiguous"):
        Record(Inner(1, np.zeros(6)[::2]))
