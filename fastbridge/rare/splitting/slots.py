"""Choosing the slots that a move changes: any, or those of the largest jumps."""

import numpy as np

from fastbridge.compiler.jit import ZERO, inline, routine
from fastbridge.compiler.memory import gather, load, store
from fastbridge.compiler.simd import (
    absolute,
    bits,
    floor,
    from_bits,
    lane_numbers,
    maximum,
    minimum,
    splat,
    where,
)
from fastbridge.compiler.vector import LANES, Floats, Ints, Mask
from fastbridge.numerics.elementary import to_floats, to_ints
from fastbridge.numerics.streams import unit
from fastbridge.numerics.tiles import Array, Indices, set_step
from fastbridge.rare.splitting.state import (
    FREE,
    GIANT,
    GIANTS,
    MOST_GIANTS,
    PARTNER,
    REACH,
    Jumps,
    Room,
    by_slot,
    size_of,
)

_SLOT_BITS = (1 << 32) - 1
_MARGIN = 1 + 1e-5  # More than those bits can change a size by.


@inline
def _rank(law: Jumps, dim: int, jumps: Array, giants: Indices) -> None:
    steps = len(jumps) // dim
    one = two = three = four = splat(0.0)
    for m in range(1, steps):
        key = from_bits((bits(size_of(law, dim, jumps, m, steps)) & ~_SLOT_BITS) | m)
        one, key = maximum(key, one), minimum(key, one)
        two, key = maximum(key, two), minimum(key, two)
        three, four = maximum(key, three), maximum(minimum(key, three), four)
    for rank, key in enumerate((one, two, three, four)):
        store(giants, rank * LANES, bits(key))


@routine
def rank_jumps(law: Jumps, jumps: Array, giants: Indices) -> None:
    """Write the bits of the four largest sizes, with each one's slot in place of the last bits."""
    if len(law.centre) == 1:
        _rank(law, ZERO + 1, jumps, giants)
    else:
        _rank(law, len(law.centre), jumps, giants)


@inline
def ranked_size(giants: Indices, rank: int) -> Floats:
    return from_bits(load(giants, rank * LANES) & ~_SLOT_BITS)


@inline
def find_giants(law: Jumps, count: int, jumps: Array, giants: Indices) -> Floats:
    """Write the slots of the `count` largest jumps, and return about the size of the next."""
    rank_jumps(law, jumps, giants)
    runner_up = ranked_size(giants, count)
    for rank in range(MOST_GIANTS):
        store(giants, rank * LANES, load(giants, rank * LANES) & _SLOT_BITS)
    return runner_up


@routine
def stand_out(law: Jumps, count: int, jumps: Array, room: Room, runner_up: Floats) -> Mask:
    """Whether all of the giants are clearly larger than some other jump."""
    steps, least = len(jumps) // len(law.centre), splat(np.inf)
    for rank in range(count):
        at, size = load(room.giants, rank * LANES) * LANES + lane_numbers(), splat(0.0)
        for i in range(len(law.centre)):
            offset = gather(jumps[i * steps :], at) - law.centre[i]
            size = maximum(absolute(offset) * law.narrowness[i], size)
        least = minimum(size + 1.0, least)
    return least > runner_up * _MARGIN


@inline
def _giant(room: Room, rank: Floats) -> Ints:
    return gather(room.giants, to_ints(rank) * LANES + lane_numbers())


@inline
def pick_any(law: Jumps, move: Array, n: int, last: int, room: Room, word: Ints) -> bool:
    """Choose the same slots for all lanes, and say whether there is a whole set.

    Every choice leaves the law alone, so sharing one does not tie the lanes together.
    """
    set_step(room.logs, ZERO, unit(word))
    first, draws = int(room.logs[0, 0] * n) + 1, room.logs[0]
    part = first * (len(law.starts) > 1)
    start, length = int(law.starts[part]), int(law.lengths[part])
    place, sign = first - start, 1 if draws[1] < 0.5 else -1
    reach = min((length - 1) // last, move[REACH])
    for index in range(last + 1):
        store(room.slots, index * LANES, splat(start + place))
        place += sign * (1 + int(draws[2 + index % (LANES - 2)] * reach))
        place += length * ((place < 0) - (place >= length))
    if move[PARTNER] == FREE:
        store(room.slots, last * LANES, splat(ZERO))
        return start >= law.free_from and length >= last
    return length > last


@inline
def pick_giant(law: Jumps, move: Array, room: Room, one: Ints, other: Ints) -> Mask:
    """Choose a giant and a partner in each lane, and say which lanes have one."""
    rank = floor(unit(one) * move[GIANTS])
    first = _giant(room, rank)
    start, length = by_slot(law.starts, first), by_slot(law.lengths, first)
    if move[PARTNER] == FREE:
        partner, whole = splat(ZERO), start >= law.free_from
    elif move[PARTNER] == GIANT:
        rank += 1.0 + floor(unit(other) * (move[GIANTS] - 1))
        partner = _giant(room, where(rank < move[GIANTS], rank, rank - move[GIANTS]))
        whole = by_slot(law.starts, partner) == start
    else:
        skip = floor(unit(other) * minimum(length - 1.0, move[REACH])) + 1.0
        place = to_floats(first) - start + where((other & 1) == 0, skip, length - skip)
        partner = to_ints(start + where(place < length, place, place - length))
        whole = length > 1.0
    store(room.slots, 0, first)
    store(room.slots, LANES, partner)
    return whole


@inline
def follow_giants(room: Room, swapped: Mask) -> None:
    one, other = load(room.slots, 0), load(room.slots, LANES)
    for rank in range(MOST_GIANTS):
        slot = load(room.giants, rank * LANES)
        moved = where(slot == one, other, where(slot == other, one, slot))
        store(room.giants, rank * LANES, where(swapped, moved, slot))
