"""Prepared envelopes: one row of cells for each bin of `s`, drawn from with one random word.

Under each cell's lower bound lies a rectangle whose points need no test. An alias table picks one
of those rectangles or, a few times in a hundred, the *rest*: the area between the rectangles and
the envelope, where a point is tested against the tables. The alias table's probabilities are
multiples of a quantum, so each rectangle's height is rounded down to suit, and the rest takes up
the difference exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.numerics.elementary import exp, log
from fastbridge.numerics.jit import inline, kernel, routine
from fastbridge.numerics.memory import gather, gather_pair
from fastbridge.numerics.records import Record
from fastbridge.numerics.search import first_above
from fastbridge.numerics.simd import absolute, bits, floor, fma, from_bits, lowest_bit, rint, where
from fastbridge.numerics.streams import Streams, lane_unit, lane_word, unit
from fastbridge.numerics.vector import LANES, Floats, Ints
from fastbridge.samplers.adaptive import draw_part
from fastbridge.samplers.cells import (
    BOTTOM,
    HIGH,
    KIND,
    LOW,
    SECOND,
    SHARED,
    TOP,
    WEIGHT,
    Pair,
    Sums,
    log_target,
    part_at,
    refine_cells,
    start_cells,
    weigh_cells,
)
from fastbridge.tables.lookup import Array, Tables

# A random word gives, from its lowest bit up: a swap, a threshold, a slot, and a place in the cell.
_THRESHOLD_BITS = 8
_SLOT_SHIFT = 1 + _THRESHOLD_BITS
_QUANTA = 1 << _THRESHOLD_BITS  # In a slot.
_SURE = BOTTOM  # In a finished cell, this column is the rectangle's share of the height.
_TRIAL_CELLS = 16  # Cells with which the two ways of covering a density are compared.
_ROWS_A_LAUNCH = 256
_PATIENCE = 48  # Failed trials before a walker gets an envelope of its own.


class Envelopes(NamedTuple):
    slots: NDArray[np.uint32]  # (rows, cells): a threshold, and above it an alias.
    # (rows, cells, 2): a low end and a width. The width is 0 for the rest, negative for a SECOND
    # cell, and odd in its last bit for a SHARED one.
    rectangles: Array
    cells: Array  # (rows, cells, 5)
    rests: Array  # (rows × cells): cumulative shares of the rest; all 0 in a row that is not built.
    sums: Array  # (rows, 3)


def allocate(rows: int, cells: int) -> Envelopes:
    """Rows of a power of two of cells, in which every draw falls to the rest and fails."""
    return Envelopes(
        np.zeros((rows, cells), np.uint32),
        np.zeros((rows, cells, 2)),
        np.zeros((rows, cells, _SURE + 1)),
        np.zeros(rows * cells),
        np.zeros((rows, 3)),
    )


class _Job(NamedTuple):
    envelopes: Envelopes
    tables: Tables
    rows: NDArray[np.int64]
    scratch: Array
    stacks: NDArray[np.int64]


def build(envelopes: Envelopes, tables: Tables, pair: Pair, rows: NDArray[np.int64]) -> None:
    """Build the given rows, whose `sums` are already set."""
    size = envelopes.slots.shape[1]
    space = np.empty((2, size, LANES)), np.empty((2, size), np.int64)
    for start in range(0, len(rows), _ROWS_A_LAUNCH):
        _build_rows(Record(_Job(envelopes, tables, rows[start:][:_ROWS_A_LAUNCH], *space)), pair)


@kernel
def _build_rows(job: _Job, pair: Pair) -> None:
    envelopes, tables, scratch, stacks = job.envelopes, job.tables, job.scratch, job.stacks
    for index in range(len(job.rows)):
        row = job.rows[index]
        sums = row_sums(envelopes, row)
        best, count, least = 0, np.int64(0), np.inf
        for way in range(2 if sums.radius > 0.0 else 1):
            found = start_cells(tables, pair, sums, scratch[way], way == 1)
            found = refine_cells(tables, pair, sums, scratch[way], found, np.int64(_TRIAL_CELLS))
            scale, total = weigh_cells(scratch[way], found)
            if found > 0 and scale + log(total) < least:
                best, count, least = way, found, scale + log(total)
        count = refine_cells(tables, pair, sums, scratch[best], count, scratch.shape[1] - 1)
        if count > 0:
            _fill_row(envelopes, row, scratch[best], count, tables.integer, stacks[0])
            _fill_slots(envelopes.slots[row], stacks[0], stacks[1])


@inline
def _fill_row(
    envelopes: Envelopes,
    row: int,
    cells: Array,
    count: int,
    integer: int,
    quanta: NDArray[np.int64],
) -> None:
    """Store the cells, and count the quanta of each rectangle and, last, of the rest."""
    size = len(quanta)
    _, total = weigh_cells(cells, count)
    quantum = total / (size * _QUANTA)
    rests = envelopes.rests[row * size : (row + 1) * size]
    rest, left = 0.0, size * _QUANTA
    for index in range(size):
        quanta[index] = 0
        if index < count:
            cell, stored = cells[index], envelopes.cells[row, index]
            sure = floor(cell[WEIGHT] * exp(cell[BOTTOM] - cell[TOP]) * (1 - 1e-12) / quantum)
            quanta[index] = sure
            left -= quanta[index]
            rest += cell[WEIGHT] - sure * quantum
            for column in range(_SURE):
                stored[column] = cell[column]
            stored[_SURE] = sure * quantum / cell[WEIGHT]
            # Rounding must not carry a point onto a half-integer edge, and so to the wrong integer.
            inset = integer * 1e-15 * (abs(cell[LOW]) + abs(cell[HIGH]))
            width = from_bits(
                bits(cell[HIGH] - cell[LOW] - 2 * inset) & -2 | (cell[KIND] == SHARED)
            )
            envelopes.rectangles[row, index, 0] = cell[LOW] + inset
            envelopes.rectangles[row, index, 1] = -width if cell[KIND] == SECOND else width
        rests[index] = rest
    quanta[size - 1] = left
    for index in range(size):
        rests[index] /= rest


@inline
def _fill_slots(
    slots: NDArray[np.uint32], quanta: NDArray[np.int64], stack: NDArray[np.int64]
) -> None:
    """Walker's alias method, in integers. Light items stack from the front, heavy from the back."""
    light, heavy = 0, len(slots)
    for item in range(len(slots)):
        slots[item] = item << _THRESHOLD_BITS
        if quanta[item] < _QUANTA:
            stack[light] = item
            light += 1
        else:
            heavy -= 1
            stack[heavy] = item
    while light > 0:
        item, donor = stack[light - 1], stack[heavy]
        slots[item] = (donor << _THRESHOLD_BITS) | quanta[item]
        quanta[donor] -= _QUANTA - quanta[item]
        if quanta[donor] < _QUANTA:
            stack[light - 1] = donor
            heavy += 1
        else:
            light -= 1


@inline
def row_sums(envelopes: Envelopes, row: int) -> Sums:
    return Sums(envelopes.sums[row, 0], envelopes.sums[row, 1], envelopes.sums[row, 2])


@inline
def _place(word: Ints, size: int, low: Floats, width: Floats) -> Floats:
    used = size << _SLOT_SHIFT
    return fma(unit((word & -used) | (used >> 1)), absolute(width), low)


@inline
def pick(envelopes: Envelopes, rows: Ints, word: Ints) -> tuple[Floats, Floats]:
    """A point `t` for each lane, and the width of its rectangle, flags included."""
    size = envelopes.slots.shape[1]
    first = rows << lowest_bit(size)
    slot = (word >> _SLOT_SHIFT) & (size - 1)
    entry = gather(envelopes.slots, first + slot)
    own = ((word >> 1) & (_QUANTA - 1)) < (entry & (_QUANTA - 1))
    item = first + where(own, slot, entry >> _THRESHOLD_BITS)
    low, width = gather_pair(envelopes.rectangles, item + item)
    return _place(word, size, low, width), width


@inline
def _pick_one(envelopes: Envelopes, row: int, word: int) -> tuple[float, float]:
    """`pick` for one walker."""
    size = envelopes.slots.shape[1]
    slot = (word >> _SLOT_SHIFT) & (size - 1)
    entry = np.int64(envelopes.slots[row, slot])
    own = ((word >> 1) & (_QUANTA - 1)) < (entry & (_QUANTA - 1))
    rectangle = envelopes.rectangles[row, slot if own else entry >> _THRESHOLD_BITS]
    return _place(word, size, rectangle[0], rectangle[1]), rectangle[1]


@routine
def try_rest(
    envelopes: Envelopes,
    tables: Tables,
    pair: Pair,
    row: int,
    s: float,
    streams: Streams,
    lane: int,
) -> tuple[float, bool]:
    """One trial in the rest: a part of `s`, or NaN if rejected, and whether it is the second."""
    size = envelopes.slots.shape[1]
    index = first_above(envelopes.rests, row * size, (row + 1) * size, lane_unit(streams, lane))
    cell = envelopes.cells[row, index - row * size]
    t = cell[LOW] + lane_unit(streams, lane) * (cell[HIGH] - cell[LOW])
    height = cell[TOP] + log(cell[_SURE] + lane_unit(streams, lane) * (1.0 - cell[_SURE]))
    if height < log_target(tables, pair, row_sums(envelopes, row), cell[KIND], s, t):
        return part_at(tables, pair, cell[KIND], s, t), cell[KIND] == SECOND
    return np.nan, False


@routine
def retry(
    envelopes: Envelopes,
    tables: Tables,
    pair: Pair,
    row: int,
    s: float,
    cells: Array,
    streams: Streams,
    lane: int,
) -> tuple[float, bool]:
    """Go on from a trial that fell to the rest: a part of `s`, and whether it is the second."""
    built = envelopes.rests[(row + 1) * envelopes.slots.shape[1] - 1] > 0.0
    for _ in range(_PATIENCE if built else 0):
        word = lane_word(streams, lane)
        swap = pair.first == pair.second and (word & 1) == 1
        part, second = try_rest(envelopes, tables, pair, row, s, streams, lane)
        if not np.isnan(part):
            return part, second != swap
        t, width = _pick_one(envelopes, row, word)
        if width != 0.0:
            part = fma(s, pair.share, t) if bits(width) & 1 else t
            return rint(part) if tables.integer else part, (width < 0.0) != swap
    return draw_part(tables, pair, s, cells, streams, lane)
