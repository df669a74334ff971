"""Trials under prepared envelopes, a vector at a time.

A trial that falls to the rest is finished later, along with those of other walkers and steps. It
takes its further randomness from a seed of its own, so its result does not depend on that company.
"""

import numpy as np
from numpy.typing import NDArray

from fastbridge.numerics.elementary import log, to_ints
from fastbridge.numerics.jit import inline, routine
from fastbridge.numerics.lists import chosen_lanes
from fastbridge.numerics.memory import gather, gather_pair, store
from fastbridge.numerics.simd import (
    absolute,
    bits,
    fma,
    lane_bits,
    lane_numbers,
    lowest_bit,
    rint,
    where,
)
from fastbridge.numerics.streams import split_word, unit
from fastbridge.numerics.vector import LANES, Floats, Ints, Mask
from fastbridge.samplers.cells import KIND, LOW, SECOND, SHARED, Pair
from fastbridge.samplers.envelopes import (
    CELL_COLUMNS,
    MIDDLE,
    QUANTA,
    SUMS_COLUMNS,
    SURE,
    THRESHOLD,
    THRESHOLD_BITS,
    Envelopes,
)
from fastbridge.tables.lookup import Tables, log_densities

# A random word gives, from its lowest bit up: a swap, a threshold, a slot, and a place in the cell.
_SLOT_SHIFT = 1 + THRESHOLD_BITS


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
def _try_rest(
    envelopes: Envelopes, tables: Tables, pair: Pair, rows: Ints, s: Floats, seed: Ints
) -> tuple[Floats, Mask, Mask]:
    """One trial in the rest: a part of `s`, whether its cell is SECOND, and whether it passed."""
    size, cells = envelopes.slots.shape[1], envelopes.cells
    first, word = rows << lowest_bit(size), split_word(seed, 1)
    slot = first + (word & (size - 1))
    threshold, alias = gather_pair(cells, slot * CELL_COLUMNS + THRESHOLD)
    cell = where(unit(word) < threshold, slot, first + to_ints(alias)) * CELL_COLUMNS
    low, high = gather_pair(cells, cell + LOW)
    kind, top = gather_pair(cells, cell + KIND)
    sure = gather(cells, cell + SURE)
    middle, tilt = gather_pair(envelopes.sums, rows * SUMS_COLUMNS + MIDDLE)

    t = fma(unit(split_word(seed, 2)), high - low, low)
    height = top + log(fma(unit(split_word(seed, 3)), 1.0 - sure, sure)) - tilt * (s - middle)
    part = fma(where(kind == SHARED, s, 0.0), pair.share, t)
    part = rint(part) if tables.integer else part
    second = kind == SECOND
    density = log_densities(tables, pair.first, where(second, s - part, part))
    density += log_densities(tables, pair.second, where(second, part, s - part))
    # The fence of `cells.log_target`.
    one, other = tables.pivots[pair.first], tables.pivots[pair.second]
    below = t < fma(s, 0.5, where(second, 0.5 * (other - one), 0.5 * (one - other)))
    inside = (kind == SHARED) | (below ^ (middle < one + other))
    return part, second, inside & (height < density)


@routine
def retry(
    envelopes: Envelopes, tables: Tables, pair: Pair, rows: Ints, s: Floats, seed: Ints
) -> tuple[Floats, Mask, Mask, Ints]:
    """Try the rest, and if that fails make a fresh trial.

    Returns a part of `s`, whether it is the second, whether the lane is done, and the next seed for
    a lane that is not, whose fresh trial has fallen to the rest again.
    """
    tested, second, passed = _try_rest(envelopes, tables, pair, rows, s, seed)
    word = split_word(seed, 4)
    t, width = pick(envelopes, rows, word)
    part = where(passed, tested, picked_part(tables, pair, s, t, width))
    second = is_second(pair, where(passed, where(second, -1.0, 1.0), width), word)
    return part, second, passed | ~(width == 0.0), split_word(seed, 5)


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
