"""Trials under prepared envelopes, a vector at a time.

A trial that falls to the rest is finished later, along with those of other walkers and steps. It
takes its further randomness from a seed of its own, so its result does not depend on that company.
"""

import numpy as np
from numpy.typing import NDArray

from fastbridge.compiler.jit import inline, routine
from fastbridge.compiler.memory import gather, gather_pair, store
from fastbridge.compiler.simd import (
    absolute,
    bits,
    fma,
    lane_bits,
    lane_numbers,
    lowest_bit,
    rint,
    where,
)
from fastbridge.compiler.vector import LANES, Floats, Ints, Mask
from fastbridge.numerics.elementary import log, to_ints
from fastbridge.numerics.lists import chosen_lanes
from fastbridge.numerics.streams import split_word, unit
from fastbridge.rejection.cells import KIND, LOW, SECOND, SHARED, Pair
from fastbridge.rejection.envelopes import (
    CELL_COLUMNS,
    MIDDLE,
    QUANTA,
    SLANT,
    SUMS_COLUMNS,
    SURE,
    THRESHOLD_BITS,
    TILT,
    Envelopes,
)
from fastbridge.tables.lookup import Tables, log_densities

# A random word gives, from its lowest bit up: a swap, a threshold, a slot, and a place in the cell.
_SLOT_SHIFT = 1 + THRESHOLD_BITS
QUICK, FULL, LAST = np.arange(3)  # Kinds of turn at `retry`.


@inline
def slot_of(envelopes: Envelopes, rows: Ints, word: Ints) -> Ints:
    size = envelopes.slots.shape[1]
    return (rows << lowest_bit(size)) + ((word >> _SLOT_SHIFT) & (size - 1))


@inline
def rectangle_of(envelopes: Envelopes, slot: Ints, word: Ints) -> Ints:
    """The offset of the slot's own rectangle, or of its alias's."""
    entry = gather(envelopes.slots, slot)
    own = ((word >> 1) & (QUANTA - 1)) < (entry & (QUANTA - 1))
    item = where(own, slot, (slot & -envelopes.slots.shape[1]) + (entry >> THRESHOLD_BITS))
    return item + item


@inline
def point_in(envelopes: Envelopes, rectangle: Ints, word: Ints) -> tuple[Floats, Floats]:
    """A point `t`, and the rectangle's width with the flags in it. Width 0 means the rest."""
    low, width = gather_pair(envelopes.rectangles, rectangle)
    used = envelopes.slots.shape[1] << _SLOT_SHIFT
    return fma(unit((word & -used) | (used >> 1)), absolute(width), low), width


@inline
def pick(envelopes: Envelopes, rows: Ints, word: Ints) -> tuple[Floats, Floats]:
    """A whole trial: the three steps above."""
    return point_in(envelopes, rectangle_of(envelopes, slot_of(envelopes, rows, word), word), word)


@inline
def picked_part(tables: Tables, pair: Pair, s: Floats, t: Floats, width: Floats) -> Floats:
    part = fma(where((bits(width) << 63) < 0, s, 0.0), pair.share, t)
    return rint(part) if tables.integer else part


@inline
def is_second(pair: Pair, negative_if_second: Floats, word: Ints) -> Mask:
    """Whether a part is the second. A symmetric density has half an envelope, and swaps."""
    swaps = (pair.first == pair.second) << 63
    return (bits(negative_if_second) ^ ((word << 63) & swaps)) < 0


@inline
def rest_slot_of(envelopes: Envelopes, rows: Ints, seed: Ints) -> tuple[Ints, Ints]:
    """Begin a trial in the rest: a slot of its alias table, and a word to choose with."""
    size, word = envelopes.slots.shape[1], split_word(seed, 1)
    return (rows << lowest_bit(size)) + (word & (size - 1)), word


@inline
def cell_of(envelopes: Envelopes, slot: Ints, word: Ints) -> Ints:
    """The slot's own cell or its alias's, counted through all rows."""
    threshold, alias = gather_pair(envelopes.rest_slots, slot + slot)
    return where(unit(word) < threshold, slot, (slot & -envelopes.slots.shape[1]) + to_ints(alias))


@inline
def _is_under(
    tables: Tables, pair: Pair, s: Floats, part: Floats, second: Mask, height: Floats
) -> Mask:
    density = log_densities(tables, pair.first, where(second, s - part, part))
    return height < density + log_densities(tables, pair.second, where(second, part, s - part))


@inline
def _try_rest(
    envelopes: Envelopes,
    tables: Tables,
    pair: Pair,
    trial: tuple[Ints, Floats, Ints],
    thorough: bool,
) -> tuple[Floats, Mask, Mask, Mask]:
    """A part of `s`, whether its cell is SECOND, whether it passed, and if that is in doubt."""
    cell, s, seed = trial
    cells, sums = envelopes.cells, envelopes.sums
    cell, row = cell * CELL_COLUMNS, (cell >> lowest_bit(cells.shape[1])) * SUMS_COLUMNS
    low, high = gather_pair(cells, cell + LOW)
    kind, top = gather_pair(cells, cell + KIND)
    sure, depth = gather_pair(cells, cell + SURE)
    along, across = gather_pair(cells, cell + SLANT)
    middle, radius = gather_pair(sums, row + MIDDLE)

    place = unit(split_word(seed, 2))
    t = fma(place, high - low, low)
    part = fma(where(kind == SHARED, s, 0.0), pair.share, t)
    part, second = rint(part) if tables.integer else part, kind == SECOND
    height = log(fma(unit(split_word(seed, 3)), 1.0 - sure, sure))
    level = height - fma(along, fma(place, 2.0, -1.0), across * (s - middle))
    corner = fma(absolute(across), radius, absolute(along))
    passed = level < corner - depth
    doubtful = ~(passed | (level > -corner))
    if thorough and lane_bits(doubtful):
        height += top - gather(sums, row + TILT) * (s - middle)
        # The fence of `cells.log_target`.
        one, other = tables.pivots[pair.first], tables.pivots[pair.second]
        below = t < fma(s, 0.5, where(second, 0.5 * (other - one), 0.5 * (one - other)))
        inside = (kind == SHARED) | (below ^ (middle < one + other))
        passed |= doubtful & inside & _is_under(tables, pair, s, part, second, height)
        doubtful ^= doubtful
    return part, second, passed, doubtful


@routine
def retry(
    envelopes: Envelopes,
    tables: Tables,
    pair: Pair,
    trial: tuple[Ints, Floats, Ints],
    turn: int,
) -> tuple[Floats, Mask, Mask, Ints]:
    """Finish a trial in the rest, given its cell, `s` and seed; if it fails, make a fresh one.

    Returns a part of `s`, whether it is the second, whether the lane is done, and the next seed for
    a lane that is not, whose fresh trial has fallen to the rest again.

    On a QUICK turn, a lane that needs the tables keeps its seed, and so has the same trial next
    time. A LAST turn makes no fresh trial: one whose rest is never tried would favour rectangles.
    """
    cell, s, seed = trial
    tested, second, passed, doubtful = _try_rest(envelopes, tables, pair, trial, turn != QUICK)
    word = split_word(seed, 4)
    t, width = pick(envelopes, cell >> lowest_bit(envelopes.slots.shape[1]), word)
    part = where(passed, tested, picked_part(tables, pair, s, t, width))
    second = is_second(pair, where(passed, where(second, -1.0, 1.0), width), word)
    done = passed if turn == LAST else passed | ~(doubtful | (width == 0.0))
    return part, second, done, where(doubtful, seed, split_word(seed, 5))


@inline
def note_misses(misses: NDArray[np.int64], count: int, offset: int, missed: Mask) -> int:
    """List the offsets of the lanes that missed, given that of lane 0. Returns the new count."""
    lanes, added = chosen_lanes(lane_bits(missed))
    store(misses, count, lanes + offset)
    return count + added


@inline
def load_misses(misses: NDArray[np.int64], start: int, count: int) -> Ints:
    """A vector of the list. Lanes past its end repeat the last entry."""
    places = lane_numbers() + start
    return gather(misses, where(places < count, places, count - 1))


@inline
def keep_misses(misses: NDArray[np.int64], kept: int, start: int, count: int, keep: Mask) -> int:
    """Move the marked entries of the vector at `start` down to `kept`. Returns the new count."""
    lanes, added = chosen_lanes(lane_bits(keep) & ((1 << min(count - start, LANES)) - 1))
    store(misses, kept, gather(misses, lanes + start))
    return kept + added
