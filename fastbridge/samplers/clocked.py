"""Walks in several dimensions that are Gaussian once the variance `V` of each step is known.

A *clock* is a stage that writes `V` to each step but the first of a one-dimensional tile. For a
bridge it finds in the last step the distance to go, in standard units, and draws the `V` given
that. Free jumps `g = √V A ξ` then become a bridge's when each takes the share `V / ΣV` of what
their sum misses the end by.
"""

from typing import NamedTuple

import numpy as np

from fastbridge.compiler.jit import inline, stage
from fastbridge.compiler.simd import absolute, fma, lane_bits, maximum, splat, sqrt, where
from fastbridge.compiler.vector import LANES, Floats
from fastbridge.compiler.views import reshaped
from fastbridge.numerics.streams import Streams
from fastbridge.numerics.tiles import (
    OVERFLOW,
    Array,
    Stage,
    Work,
    get_step,
    part_of,
    run_stage,
    set_step,
)
from fastbridge.numerics.variates import fill_gaussian

_BLOCK = 128  # Steps whose numbers are drawn at once, and stay in the nearest cache.
_LARGEST = float(np.finfo(np.float64).max)


class Motion(NamedTuple):
    """A step's jump is `length loc + √V matrix ξ`."""

    matrix: Array  # Lower triangular.
    inverse: Array
    loc: Array
    lengths: Array
    duration: float


class Clocked(NamedTuple):
    clock: Stage
    motion: Motion
    has_end: int
    tiles: int  # The most whose clocks are drawn at once.


def walk(clock: Stage, motion: Motion, tiles: int, *, has_end: bool) -> Stage:
    room = max(clock.scratch, len(motion.loc) + _BLOCK)
    setup = Clocked(clock, motion, int(has_end), tiles)
    return Stage(_draw_walks, setup, tiles * (len(motion.lengths) + 1) + room)


class Steady(NamedTuple):
    variances: Array


def steady(variances: Array) -> Stage:
    """The clock of Gaussian jumps."""
    return Stage(_set_variances, Steady(variances))


@stage
def _set_variances(setup: Steady, work: Work) -> None:
    for index in range(len(work.tiles)):
        for m in range(len(setup.variances)):
            set_step(work.tiles[index], m + 1, splat(setup.variances[m]))


@inline
def _way(motion: Motion, start: Floats, end: Floats, axis: int) -> Floats:
    return end - start - motion.duration * motion.loc[axis]


@inline
def _distance(motion: Motion, lines: Array) -> Floats:
    square, n = splat(0.0), len(motion.lengths)
    for axis in range(len(lines)):
        z = splat(0.0)
        for other in range(axis + 1):
            way = _way(motion, get_step(lines[other], 0), get_step(lines[other], n), other)
            z = fma(way, motion.inverse[axis, other], z)
        square = fma(z, z, square)
    return sqrt(square)


@inline
def _take_roots(clock: Array) -> tuple[Floats, Floats]:
    """Replace each `V` by its root. Returns their sum, and the step of the largest."""
    total, largest, giant = splat(0.0), splat(0.0), splat(0.0)
    for m in range(1, len(clock)):
        variance = maximum(splat(0.0), get_step(clock, m))
        giant = where(variance >= largest, float(m), giant)
        total, largest = total + variance, maximum(variance, largest)
        set_step(clock, m, sqrt(variance))
    return total, giant


@inline
def _draw_jumps(line: Array, roots: Array, room: Array, streams: Streams) -> None:
    for block in range(1, len(line), _BLOCK):
        count = min(_BLOCK, len(line) - block)
        fill_gaussian(room, count, streams)
        for m in range(count):
            set_step(line, block + m, get_step(room, m) * get_step(roots, block + m))


@inline
def _mix(row: Array, lines: Array, axis: int) -> Floats:
    """Apply a row of the matrix to the jumps of this and earlier axes. Returns their sum."""
    line, total = lines[axis], splat(0.0)
    for other in range(axis):
        weight, source = row[other] / row[axis], lines[other]
        for m in range(1, len(line) if weight != 0.0 else 0):
            set_step(line, m, fma(get_step(source, m), weight, get_step(line, m)))
    for m in range(1, len(line)):
        jump = get_step(line, m) * row[axis]
        total += jump
        set_step(line, m, jump)
    return total


@inline
def _add_up(line: Array, lengths: Array, loc: float) -> Floats:
    position = get_step(line, 0)
    for m in range(1, len(line)):
        position += get_step(line, m) + lengths[m - 1] * loc
        set_step(line, m, position)
    return position


@inline
def _tie_down(
    line: Array, roots: Array, lengths: Array, terms: tuple[float, Floats, Floats, Floats]
) -> None:
    """Add up from both ends towards the giant jump, which then blurs no other."""
    loc, pull, giant, position = terms
    for m in range(len(line) - 1, 0, -1):
        root = get_step(roots, m)
        jump = fma(root * root, pull, get_step(line, m)) + lengths[m - 1] * loc
        set_step(line, m, where(giant > float(m), jump, position))
        position -= jump
    position = get_step(line, 0)
    for m in range(1, len(line)):
        found = get_step(line, m)
        position += found
        set_step(line, m, where(giant > float(m), position, found))


@inline
def _draw_some(setup: Clocked, work: Work) -> None:
    motion, count = setup.motion, len(work.tiles)
    dim, n = len(motion.loc), len(motion.lengths)
    clocks, room = reshaped(work.scratch, (count, n + 1, LANES)), work.scratch[count * (n + 1) :]
    for index in range(count if setup.has_end else 0):
        lines = reshaped(work.tiles[index], (dim, n + 1, LANES))
        set_step(clocks[index], n, _distance(motion, lines))
    run_stage(setup.clock, part_of(work, clocks, work.streams, room, work.walkers))
    for index in range(0 if work.failed[0] else count):
        lines, roots = reshaped(work.tiles[index], (dim, n + 1, LANES)), clocks[index]
        total, giant = _take_roots(roots)
        for axis in range(dim):
            set_step(room, axis, get_step(lines[axis], n))
            _draw_jumps(lines[axis], roots, room[dim:], work.streams[index])
        wanted = (1 << min(LANES, work.walkers - index * LANES)) - 1
        for axis in range(dim - 1, -1, -1):
            line, loc, end = lines[axis], motion.loc[axis], get_step(room, axis)
            reached = _mix(motion.matrix[axis], lines, axis)
            if setup.has_end:
                pull = (_way(motion, get_step(line, 0), end, axis) - reached) / total
                _tie_down(line, roots, motion.lengths, (loc, pull, giant, end))
            else:
                reached = _add_up(line, motion.lengths, loc)
            if lane_bits(~(absolute(reached) <= _LARGEST)) & wanted:
                work.failed[0] = OVERFLOW


@stage
def _draw_walks(setup: Clocked, work: Work) -> None:
    for first in range(0, len(work.tiles), setup.tiles):
        tiles = work.tiles[first : min(first + setup.tiles, len(work.tiles))]
        walkers = min(len(tiles) * LANES, work.walkers - first * LANES)
        if not work.failed[0]:
            _draw_some(setup, part_of(work, tiles, work.streams[first:], work.scratch, walkers))
