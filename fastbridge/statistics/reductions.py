"""The built-in observables, each a function from a tile to one value for each of its lanes.

To add one, write its function, list it in `NAMES` and give it a branch in `reduce_tile`.
"""

import numpy as np

from fastbridge.numerics.jit import inline
from fastbridge.numerics.simd import absolute, fma, maximum, minimum, splat, sqrt, where
from fastbridge.numerics.vector import Floats
from fastbridge.samplers.base import Array, get_step

NAMES = (
    "max",
    "min",
    "range",
    "end",
    "argmax",
    "area",
    "time_positive",
    "records",
    "relative_height",
    "width",
    "gap",
    "largest_jump",
)
MAX, MIN, RANGE, END, ARGMAX, AREA, TIME_POSITIVE, RECORDS = range(8)
RELATIVE_HEIGHT, WIDTH, GAP, LARGEST_JUMP, POSITION, FIRST_PASSAGE, FUNCTION = range(8, 15)

COUNTS = frozenset({ARGMAX, TIME_POSITIVE, RECORDS, FIRST_PASSAGE})  # Always integers,
FRACTIONAL = frozenset({RELATIVE_HEIGHT, WIDTH, FUNCTION})  # and never. The rest follow the law.


@inline
def _highest(tile: Array, sign: float) -> Floats:
    one = other = get_step(tile, 0) * sign  # Two chains hide each other's latency.
    for m in range(len(tile) - 1, 0, -2):
        one = maximum(get_step(tile, m) * sign, one)
        other = maximum(get_step(tile, m - 1) * sign, other)
    return maximum(one, other)


@inline
def _records(tile: Array) -> tuple[Floats, Floats]:
    """How many records there are, and the step of the last, which is the first at the maximum."""
    highest, count, last = get_step(tile, 0), splat(1.0), splat(0.0)
    for m in range(1, len(tile)):
        position = get_step(tile, m)
        record = position > highest
        count += where(record, 1.0, 0.0)
        last = where(record, float(m), last)
        highest = maximum(position, highest)
    return count, last


@inline
def _sum_above(tile: Array, level: Floats) -> Floats:
    total = splat(0.0)
    for m in range(1, len(tile)):
        total += get_step(tile, m) - level
    return total


@inline
def _time_positive(tile: Array) -> Floats:
    count = splat(0.0)
    for m in range(1, len(tile)):
        count += where(get_step(tile, m) > 0.0, 1.0, 0.0)
    return count


@inline
def _width(tile: Array) -> Floats:
    n, first = len(tile) - 1, get_step(tile, 1)
    mean = _sum_above(tile, first) / n
    squares = splat(0.0)
    for m in range(1, n + 1):
        deviation = get_step(tile, m) - first - mean
        squares = fma(deviation, deviation, squares)
    return sqrt(squares / n)


@inline
def _gap(tile: Array) -> Floats:
    first, second = get_step(tile, 1), splat(-np.inf)
    for m in range(2, len(tile)):
        position = get_step(tile, m)
        first, second = maximum(position, first), maximum(minimum(position, first), second)
    return first - second


@inline
def _largest_jump(tile: Array) -> Floats:
    largest = splat(0.0)
    for m in range(1, len(tile)):
        largest = maximum(absolute(get_step(tile, m) - get_step(tile, m - 1)), largest)
    return largest


@inline
def _first_passage(tile: Array, level: float) -> Floats:
    first = splat(-1.0)
    for m in range(len(tile) - 1, -1, -1):
        first = where(get_step(tile, m) >= level, float(m), first)
    return first


@inline
def reduce_tile(tile: Array, code: int, parameter: float) -> Floats:
    n = len(tile) - 1
    if code == MAX:
        return _highest(tile, 1.0)
    if code == MIN:
        return -_highest(tile, -1.0)
    if code == RANGE:
        return _highest(tile, 1.0) + _highest(tile, -1.0)
    if code == ARGMAX:
        return _records(tile)[1]
    if code == RECORDS:
        return _records(tile)[0]
    if code == AREA:
        return _sum_above(tile, splat(0.0))
    if code == TIME_POSITIVE:
        return _time_positive(tile)
    if code == RELATIVE_HEIGHT:
        return 0.0 - _sum_above(tile, _highest(tile[1:], 1.0)) / n
    if code == WIDTH:
        return _width(tile)
    if code == GAP:
        return _gap(tile)
    if code == LARGEST_JUMP:
        return _largest_jump(tile)
    if code == FIRST_PASSAGE:
        return _first_passage(tile, parameter)
    return get_step(tile, n if code == END else int(parameter))
