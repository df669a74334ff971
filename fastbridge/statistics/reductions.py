"""The built-in observables. Each writes one value for each lane of a tile.

To add one, write its function and give it a line in `NAMED`.
"""

from typing import NamedTuple

import numpy as np

from fastbridge.compiler.jit import Kernel, inline, stage
from fastbridge.compiler.memory import store
from fastbridge.compiler.simd import absolute, fma, maximum, minimum, splat, sqrt, where
from fastbridge.compiler.vector import Floats
from fastbridge.numerics.tiles import Array, get_step

# What the values are: counts of steps, positions (integers if the jumps are), or any real number.
COUNT, POSITION, REAL = range(3)


class Reduction(NamedTuple):
    run: Kernel  # run(tile, parameters, out)
    values: int
    fewest_steps: int = 1


@inline
def _highest(tile: Array, sign: float) -> Floats:
    one = other = get_step(tile, 0) * sign  # Two chains hide each other's latency.
    for m in range(len(tile) - 1, 0, -2):
        one = maximum(get_step(tile, m) * sign, one)
        other = maximum(get_step(tile, m - 1) * sign, other)
    return maximum(one, other)


@inline
def _count_records(tile: Array) -> tuple[Floats, Floats]:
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


@stage
def _max(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, _highest(tile, 1.0))


@stage
def _min(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, -_highest(tile, -1.0))


@stage
def _range(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, _highest(tile, 1.0) + _highest(tile, -1.0))


@stage
def _end(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, get_step(tile, len(tile) - 1))


@stage
def _argmax(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, _count_records(tile)[1])


@stage
def _records(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, _count_records(tile)[0])


@stage
def _area(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, _sum_above(tile, splat(0.0)))


@stage
def _time_positive(tile: Array, _: Array, out: Array) -> None:
    count = splat(0.0)
    for m in range(1, len(tile)):
        count += where(get_step(tile, m) > 0.0, 1.0, 0.0)
    store(out, 0, count)


@stage
def _relative_height(tile: Array, _: Array, out: Array) -> None:
    store(out, 0, 0.0 - _sum_above(tile, _highest(tile[1:], 1.0)) / (len(tile) - 1))


@stage
def _width(tile: Array, _: Array, out: Array) -> None:
    n, first = len(tile) - 1, get_step(tile, 1)
    mean = _sum_above(tile, first) / n
    squares = splat(0.0)
    for m in range(1, n + 1):
        deviation = get_step(tile, m) - first - mean
        squares = fma(deviation, deviation, squares)
    store(out, 0, sqrt(squares / n))


@stage
def _gap(tile: Array, _: Array, out: Array) -> None:
    first, second = get_step(tile, 1), splat(-np.inf)
    for m in range(2, len(tile)):
        position = get_step(tile, m)
        first, second = maximum(position, first), maximum(minimum(position, first), second)
    store(out, 0, first - second)


@stage
def _largest_jump(tile: Array, _: Array, out: Array) -> None:
    largest = splat(0.0)
    for m in range(1, len(tile)):
        largest = maximum(absolute(get_step(tile, m) - get_step(tile, m - 1)), largest)
    store(out, 0, largest)


@stage
def _position(tile: Array, m: Array, out: Array) -> None:
    store(out, 0, get_step(tile, int(m[0])))


@stage
def _first_passage(tile: Array, level: Array, out: Array) -> None:
    first = splat(-1.0)
    for m in range(len(tile) - 1, -1, -1):
        first = where(get_step(tile, m) >= level[0], float(m), first)
    store(out, 0, first)


@stage
def _first_exit(tile: Array, parameters: Array, out: Array) -> None:
    """The side that counts, as ±1 or 0 for both; then both walls, once or for each step."""
    side, stride, first = parameters[0], 2 * (len(parameters) > 3), splat(-1.0)
    for m in range(len(tile) - 1, -1, -1):
        position = get_step(tile, m)
        first = where(position < parameters[stride * m + 1], -1.0 if side > 0 else float(m), first)
        first = where(position > parameters[stride * m + 2], -1.0 if side < 0 else float(m), first)
    store(out, 0, first)


NAMED = {
    "max": Reduction(_max, POSITION),
    "min": Reduction(_min, POSITION),
    "range": Reduction(_range, POSITION),
    "end": Reduction(_end, POSITION),
    "argmax": Reduction(_argmax, COUNT),
    "area": Reduction(_area, POSITION),
    "time_positive": Reduction(_time_positive, COUNT),
    "records": Reduction(_records, COUNT),
    "relative_height": Reduction(_relative_height, REAL),
    "width": Reduction(_width, REAL),
    "gap": Reduction(_gap, POSITION, fewest_steps=2),
    "largest_jump": Reduction(_largest_jump, POSITION),
}
REDUCTIONS = NAMED | {
    "Position": Reduction(_position, POSITION),
    "FirstPassage": Reduction(_first_passage, COUNT),
    "FirstExit": Reduction(_first_exit, COUNT),
}
