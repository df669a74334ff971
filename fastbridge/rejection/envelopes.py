"""Prepared envelopes: one row of cells for each bin of `s`.

Under each cell's lower bound lies a rectangle whose points need no test. An alias table picks one
of those rectangles or, a few times in a hundred, the *rest*: the area between the rectangles and
the envelope, where a second alias table picks a cell and a point is tested: against the cell's
slanted bounds, and only between those against the tables. The first table's probabilities are
multiples of a quantum, so each rectangle's height is rounded down to suit, and the rest takes up
the difference exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.compiler.jit import ZERO, inline, kernel, routine
from fastbridge.compiler.records import Record
from fastbridge.compiler.simd import bits, floor, from_bits
from fastbridge.numerics.elementary import exp, log
from fastbridge.rejection.cells import (
    ACROSS,
    ALONG,
    BOTTOM,
    HIGH,
    KIND,
    LOW,
    SECOND,
    SHARED,
    SLANTED_COLUMNS,
    TOP,
    WEIGHT,
    Pair,
    Sums,
    refine_cells,
    start_cells,
    weigh_cells,
)
from fastbridge.tables.lookup import Array, Tables

THRESHOLD_BITS = 8
QUANTA = 1 << THRESHOLD_BITS  # In one slot of the first alias table.
# A finished cell keeps LOW, HIGH, KIND and TOP. Then come the rectangle's share of its height, how
# far its BOTTOM is below its TOP, and its ALONG and ACROSS.
SURE, DEPTH, SLANT, CELL_COLUMNS = 4, 5, 6, 8
THRESHOLD, ALIAS = range(2)
MIDDLE, RADIUS, TILT, LOG_REST, SUMS_COLUMNS = range(5)  # LOG_REST: the logarithm of its area.

_TRIAL_CELLS = 20  # Cells with which the two ways of covering a density are compared.
_TIGHT = 0.6  # If less of the winner's area is sure in the end, the other way is finished too.


class Envelopes(NamedTuple):
    slots: NDArray[np.uint32]  # (rows, cells): a threshold, and above it an alias.
    # (rows, cells, 2): a low end and a width. The width is 0 for the rest, negative for a SECOND
    # cell, and odd in its last bit for a SHARED one.
    rectangles: Array
    rest_slots: Array  # (rows, cells, 2): the second alias table's THRESHOLD and ALIAS.
    cells: Array  # (rows, cells, CELL_COLUMNS)
    sums: Array  # (rows, SUMS_COLUMNS)


def allocate(rows: int, cells: int) -> Envelopes:
    """Rows of a power of two of cells, in which every trial falls to the rest and fails there."""
    empty = Envelopes(
        np.zeros((rows, cells), np.uint32),
        np.zeros((rows, cells, 2)),
        np.zeros((rows, cells, 2)),
        np.zeros((rows, cells, CELL_COLUMNS)),
        np.zeros((rows, SUMS_COLUMNS)),
    )
    empty.cells[:, 0, [TOP, DEPTH]] = np.inf
    return empty


def join(parts: list[Envelopes]) -> Envelopes:
    return Envelopes(*map(np.concatenate, zip(*parts, strict=True)))


class _Job(NamedTuple):
    envelopes: Envelopes
    tables: Tables
    scratch: Array
    weights: Array
    links: NDArray[np.int64]


def build(tables: Tables, pair: Pair, sums: Array, cells: int) -> Envelopes:
    """A row for each row of `Sums`."""
    envelopes = allocate(len(sums), cells)
    envelopes.sums[:, [MIDDLE, RADIUS, TILT]] = sums
    scratch = np.empty((2, cells, SLANTED_COLUMNS))
    space = scratch, np.empty((2, cells)), np.empty((2, cells), np.int64)
    _build_rows(Record(_Job(envelopes, tables, *space)), pair)
    return envelopes


@routine
def _cover(job: _Job, pair: Pair, sums: Sums, way: int, wanted: int) -> tuple[int, float, bool]:
    """Cells on either side of a fence, or for way 1 SHARED ones.

    Returns their number, the logarithm of their area, and whether they are tight.
    """
    cells = job.scratch[way]
    count = start_cells(job.tables, pair, sums, cells, way == 1)
    count = refine_cells(job.tables, pair, sums, cells, count, wanted)
    scale, total = weigh_cells(cells, count)
    sure = 0.0
    for index in range(count):
        sure += cells[index, WEIGHT] * exp(cells[index, BOTTOM] - cells[index, TOP])
    return count, scale + log(total) if count else np.inf, sure >= _TIGHT * total


@kernel
def _build_rows(job: _Job, pair: Pair) -> None:
    few, most = np.int64(_TRIAL_CELLS), job.scratch.shape[1] - 1
    for row in range(len(job.envelopes.sums)):
        given = job.envelopes.sums[row]
        sums, way = Sums(given[MIDDLE], given[RADIUS], given[TILT]), ZERO
        if sums.radius > 0.0:
            way += _cover(job, pair, sums, way + 1, few)[1] < _cover(job, pair, sums, way, few)[1]
        count, area, tight = _cover(job, pair, sums, way, most)
        if sums.radius > 0.0 and not tight:
            others, other_area, _ = _cover(job, pair, sums, 1 - way, most)
            if other_area < area:
                way, count = 1 - way, others
        if count > 0:
            _fill_row(job, row, job.scratch[way][:count])


@inline
def _fill_row(job: _Job, row: int, cells: Array) -> None:
    envelopes, size = job.envelopes, job.weights.shape[1]
    quanta, rests, aliases = job.weights[0], job.weights[1], job.links[0]
    scale, total = weigh_cells(cells, len(cells))
    quantum = total / (size * QUANTA)
    left = float(size * QUANTA)
    for index in range(size):
        quanta[index], rests[index] = 0.0, 0.0
        if index < len(cells):
            cell, stored = cells[index], envelopes.cells[row, index]
            whole = cell[WEIGHT] / quantum
            quanta[index] = floor(whole * exp(cell[BOTTOM] - cell[TOP]) * (1 - 1e-12))
            rests[index] = whole - quanta[index]
            left -= quanta[index]
            for column in range(SURE):
                stored[column] = cell[column]
            stored[SURE], stored[DEPTH] = quanta[index] / whole, cell[TOP] - cell[BOTTOM]
            stored[SLANT], stored[SLANT + 1] = cell[ALONG], cell[ACROSS]
            # Rounding must not carry a point onto a half-integer edge, and so to the wrong integer.
            inset = job.tables.integer * 1e-15 * (abs(cell[LOW]) + abs(cell[HIGH]))
            width = cell[HIGH] - cell[LOW] - 2 * inset
            width = from_bits(bits(width) & -2 | (cell[KIND] == SHARED))
            envelopes.rectangles[row, index, 0] = cell[LOW] + inset
            envelopes.rectangles[row, index, 1] = -width if cell[KIND] == SECOND else width
    quanta[size - 1] = left
    envelopes.sums[row, LOG_REST] = scale + log(left * quantum + 1e-300)
    _pair_up(quanta, float(QUANTA), aliases, job.links[1])
    for index in range(size):
        envelopes.slots[row, index] = (aliases[index] << THRESHOLD_BITS) | int(
            quanta[index]
        ) % QUANTA
    _pair_up(rests, left / size, aliases, job.links[1])
    for index in range(size):
        envelopes.rest_slots[row, index, THRESHOLD] = rests[index] / (left / size)
        envelopes.rest_slots[row, index, ALIAS] = aliases[index]


@routine
def _pair_up(
    weights: Array, mean: float, aliases: NDArray[np.int64], stack: NDArray[np.int64]
) -> None:
    """Walker's alias method: leave in `weights` the part of each slot that is its own."""
    light, heavy = 0, len(weights)  # Light items stack from the front, heavy from the back.
    for item in range(len(weights)):
        aliases[item] = item
        if weights[item] < mean:
            stack[light] = item
            light += 1
        else:
            heavy -= 1
            stack[heavy] = item
    while light > 0 and heavy < len(weights):
        item, donor = stack[light - 1], stack[heavy]
        aliases[item] = donor
        weights[donor] -= mean - weights[item]
        if weights[donor] < mean:
            stack[light - 1] = donor
            heavy += 1
        else:
            light -= 1
