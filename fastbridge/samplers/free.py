"""Free jumps of any tabulated law, and the running sum that makes jumps a path."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.common.checks import MAX_INTEGER
from fastbridge.compiler.jit import ZERO, inline, stage
from fastbridge.compiler.memory import gather, scatter
from fastbridge.compiler.simd import (
    absolute,
    bits,
    fma,
    from_bits,
    lane_bits,
    maximum,
    minimum,
    rint,
    splat,
    where,
)
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import flat_ints
from fastbridge.numerics.streams import load_stream, next_word, store_stream
from fastbridge.numerics.tiles import OVERFLOW, STUCK, Array, Frame, Stage, Work, get_step, set_step
from fastbridge.rejection import envelopes
from fastbridge.rejection.cells import Pair
from fastbridge.rejection.envelopes import Envelopes
from fastbridge.rejection.trials import (
    FULL,
    cell_of,
    keep_misses,
    load_misses,
    note_misses,
    pick,
    rest_slot_of,
    retry,
)
from fastbridge.tables.lookup import Tables
from fastbridge.tables.table import EVERYWHERE, Table, pack, straight

# A jump is drawn as the first part of the sum 0, under a second table that is only its tilt.
PROPOSAL = Pair(0, 1, 0.0)
_CELLS = 2048
_BLOCK = 256
_MAX_TRIALS = 100_000


def proposal(jump: Table, tilt: float, others: list[Table]) -> tuple[Tables, Envelopes]:
    """The envelope of `jump(x) exp(tilt x)`, and its two tables packed ahead of `others`."""
    slope = straight(-jump.high, -jump.low, slope=-tilt, integer=jump.integer)
    tables = pack([jump, slope, *others])
    tables.pivots[1] = EVERYWHERE  # No fence: every cell measures the jump itself.
    return tables, envelopes.build(tables, PROPOSAL, np.zeros((1, 3)), _CELLS)


class FreeJumps(NamedTuple):
    tables: Tables
    envelopes: Envelopes
    frame: Frame


def jumps(jump: Table, frame: Frame) -> Stage:
    """Write a free jump to each step but the first."""
    return Stage(_draw_jumps, FreeJumps(*proposal(jump, 0.0, []), frame), _BLOCK + 2)


@stage
def _draw_jumps(setup: FreeJumps, work: Work) -> None:
    frame, misses = setup.frame, flat_ints(work.scratch)
    for index in range(len(work.tiles)):
        tile, stream = work.tiles[index], load_stream(work.streams[index])
        for block in range(1, len(tile), _BLOCK):
            count = ZERO
            for m in range(block, min(block + _BLOCK, len(tile))):
                stream, word = next_word(stream)
                jump, width = pick(setup.envelopes, splat(0), word)
                jump = fma(rint(jump) if setup.tables.integer else jump, frame.scale, frame.loc)
                set_step(tile, m, where(width == 0.0, from_bits(word), jump))
                count = note_misses(misses, count, m * LANES, width == 0.0)
            if not _finish_misses(setup, tile, misses, count):
                work.failed[0] = STUCK
                return
        store_stream(work.streams[index], stream)


@inline
def _finish_misses(setup: FreeJumps, tile: Array, misses: NDArray[np.int64], count: int) -> bool:
    """Replace the seeds that stand for the listed jumps, and say whether that worked."""
    for _ in range(_MAX_TRIALS):
        if count == 0:
            return True
        kept = ZERO
        for start in range(0, count, LANES):
            offsets = load_misses(misses, start, count)
            seed = bits(gather(tile, offsets))
            slot, word = rest_slot_of(setup.envelopes, splat(0), seed)
            trial = cell_of(setup.envelopes, slot, word), splat(0.0), seed
            jump, _, done, seed = retry(setup.envelopes, setup.tables, PROPOSAL, trial, FULL)
            jump = fma(jump, setup.frame.scale, setup.frame.loc)
            scatter(tile, offsets, where(done, jump, from_bits(seed)))
            kept = keep_misses(misses, kept, start, count, ~done)
        count = kept
    return False


class RunningSum(NamedTuple):
    lower: float
    upper: float
    limit: float


def running_sum(walls: tuple[float, float], *, integer: bool) -> Stage:
    """Add up jumps that stay between `walls`, so that rounding cannot take them through."""
    limit = float(MAX_INTEGER if integer else np.finfo(np.float64).max)
    return Stage(_add_up, RunningSum(*walls, limit))


@stage
def _add_up(setup: RunningSum, work: Work) -> None:
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        position, furthest = get_step(tile, 0), splat(0.0)
        for m in range(1, len(tile)):
            position += get_step(tile, m)
            furthest = maximum(absolute(position), furthest)
            set_step(tile, m, minimum(maximum(position, setup.lower), setup.upper))
        wanted = (1 << min(LANES, work.walkers - index * LANES)) - 1
        if lane_bits(furthest > setup.limit) & wanted:
            work.failed[0] = OVERFLOW
