"""Free jumps of any tabulated law, and the running sum that makes jumps a path."""

from typing import NamedTuple

import numpy as np

from fastbridge.checks import MAX_INTEGER
from fastbridge.numerics.jit import routine, stage
from fastbridge.numerics.simd import (
    absolute,
    fma,
    lane_bits,
    lowest_bit,
    maximum,
    minimum,
    rint,
    splat,
    where,
)
from fastbridge.numerics.streams import Streams, load_stream, next_word, store_stream
from fastbridge.numerics.vector import LANES
from fastbridge.samplers import adaptive, envelopes
from fastbridge.samplers.base import OVERFLOW, STUCK, Array, Frame, Stage, Work, get_step, set_step
from fastbridge.samplers.cells import Pair
from fastbridge.samplers.envelopes import Envelopes, pick, retry
from fastbridge.tables.lookup import Tables
from fastbridge.tables.table import EVERYWHERE, Table, pack, straight

# A jump is drawn as the first part of the sum 0, under a second table that is only its tilt.
PROPOSAL = Pair(0, 1, 0.0)
_CELLS = 1024
_BLOCK = 256


def proposal(jump: Table, tilt: float, others: list[Table]) -> tuple[Tables, Envelopes]:
    """The envelope of `jump(x) exp(tilt x)`, and its two tables packed ahead of `others`."""
    slope = straight(-jump.high, -jump.low, slope=-tilt, integer=jump.integer)
    tables = pack([jump, slope, *others])
    tables.modes[1] = EVERYWHERE  # No fence: every cell measures the jump itself.
    prepared = envelopes.allocate(1, _CELLS)
    envelopes.build(prepared, tables, PROPOSAL, np.zeros(1, np.int64))
    return tables, prepared


class FreeJumps(NamedTuple):
    tables: Tables
    envelopes: Envelopes
    frame: Frame


def jumps(jump: Table, frame: Frame) -> Stage:
    """Write a free jump to each step but the first."""
    return Stage(_draw_jumps, FreeJumps(*proposal(jump, 0.0, []), frame), adaptive.SCRATCH_ROWS)


@stage
def _draw_jumps(setup: FreeJumps, work: Work) -> None:
    for index in range(len(work.tiles)):
        tile, streams = work.tiles[index], work.streams[index]
        for block in range(1, len(tile), _BLOCK):
            steps = tile[block : block + _BLOCK]
            stream = load_stream(streams)
            for m in range(len(steps)):
                stream, word = next_word(stream)
                jump, width = pick(setup.envelopes, splat(0), word)
                jump = rint(jump) if setup.tables.integer else jump
                set_step(
                    steps,
                    m,
                    where(width == 0.0, np.nan, fma(jump, setup.frame.scale, setup.frame.loc)),
                )
            store_stream(streams, stream)
            _finish_misses(setup, work, steps, streams)


@routine
def _finish_misses(setup: FreeJumps, work: Work, steps: Array, streams: Streams) -> None:
    """Replace each NaN, which marks a trial that fell to the rest."""
    cells = work.scratch[: adaptive.SCRATCH_ROWS]
    for m in range(len(steps)):
        lanes = lane_bits(~(get_step(steps, m) <= np.inf))
        while lanes:
            lane = lowest_bit(lanes)
            lanes &= lanes - 1
            row = np.int64(0)
            jump, _ = retry(setup.envelopes, setup.tables, PROPOSAL, row, 0.0, cells, streams, lane)
            if np.isnan(jump):
                work.failed[0] = STUCK
                return
            steps[m, lane] = fma(jump, setup.frame.scale, setup.frame.loc)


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
        wanted = (1 << min(LANES, work.count - index * LANES)) - 1
        if lane_bits(furthest > setup.limit) & wanted:
            work.failed[0] = OVERFLOW
