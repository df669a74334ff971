"""Stable bridges at uneven times, by halving with the table of one jump.

The jump over any time is `loc + scale z`, with `z` from one density `p`. So a stretch whose `z` is
known splits into a shorter part `u` and a longer part `v` with `r u + v = s`, where `r <= 1` is the
ratio of their scales, and `u` has a density proportional to `p(u) p(s − r u)`. No two splits have
the same `r`, so envelopes cannot be prepared. But `p` has a single peak. On either side of a fence
halfway between the peaks of the two factors, propose the factor that peaks there, and bound the
other by its value at the fence. Near the peak it is better to have no fence. That takes a few
trials wherever tails are heavy, and a split that keeps failing gets an adaptive envelope.

Each part keeps its `z`, so a giant jump does not blur the small ones beside it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastbridge.compiler.jit import ZERO, inline, routine, stage
from fastbridge.compiler.simd import lane_numbers, splat
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import flat, flat_ints, reshaped, reshaped_words
from fastbridge.numerics.elementary import exp, log
from fastbridge.numerics.streams import Streams, branch_stream, lane_unit, store_stream
from fastbridge.numerics.tiles import STUCK, Array, Frame, Indices, Stage, Work, part_of, run_stage
from fastbridge.rejection import adaptive
from fastbridge.rejection.cells import Pair
from fastbridge.tables import lookup
from fastbridge.tables.lookup import COLUMNS, Tables, log_density
from fastbridge.tables.table import Table, pack

_PATIENCE = 64
_MOST_ROWS = 64
_RIPPLE = 1e-7  # More than the error that may make a table rise again beyond its peak.

# The columns of a split. `s` is `STRETCH z + SHIFT`, and a part's jump is its `LOC + SCALE z`.
_LEFT, _MIDDLE, _RIGHT, _SHORT, _LONG = range(5)  # Steps. Each part is known by its first.
_STRETCH, _SHIFT, _RATIO, _SHORT_LOC, _SHORT_SCALE, _LONG_LOC, _LONG_SCALE = range(7)


class Uneven(NamedTuple):
    tables: Tables
    peak: Array  # A point before it, one at it and one after it, and a bound on its height.
    free: Stage
    steps: Indices
    terms: Array
    whole: Frame
    rows: int  # Of free jumps drawn at once.
    patience: int
    jumps: int = 0  # Whether to write jumps, not positions. The last step then gives `z` itself.


def bridge(jump: Table, free: Stage, times: Array, frame_over: Callable[[Any], Any]) -> Stage:
    """`free` draws from `jump`, and `frame_over` gives the `loc` and `scale` for some times."""
    n = len(times) - 1
    left, middle, right = _splits(n)
    before, after = times[middle] - times[left], times[right] - times[middle]
    short, long = frame_over(np.minimum(before, after)), frame_over(np.maximum(before, after))
    loc, scale = frame_over(before + after)
    shift = loc - short[0] - long[0]
    terms = np.column_stack([scale / long[1], shift / long[1], short[1] / long[1], *short, *long])
    parts = np.where(before <= after, [left, middle], [middle, left])
    steps, rows = np.column_stack([left, middle, right, *parts]), min(n // 2 + 1, _MOST_ROWS)

    x, values = jump.sketch()
    tops = np.flatnonzero(values >= values.max() - 10 * _RIPPLE)
    height = jump.bounds([jump.low, jump.high])[0, 1]
    peak = np.array([x[max(tops[0] - 1, 0)], jump.mode, x[min(tops[-1] + 1, len(x) - 1)], height])
    whole = Frame(*map(float, frame_over(times[-1] - times[0])))
    setup = Uneven(pack([jump]), peak, free, steps, terms, whole, rows, _PATIENCE)
    rescue = adaptive.SCRATCH_ROWS + 2 * len(jump.panels) * (COLUMNS + 1) // LANES + 3
    return Stage(_draw_bridges, setup, n // LANES + rows + 10 + max(rescue, free.scratch))


def _splits(n: int) -> Indices:
    """The left, middle and right steps of each, parents first."""
    levels, left, right = [], np.array([0]), np.array([n])
    while (wide := right - left > 1).any():
        left, right = left[wide], right[wide]
        middle = (left + right) // 2
        levels.append([left, middle, right])
        left, right = np.append(left, middle), np.append(middle, right)
    return np.hstack(levels)


class _Supply(NamedTuple):
    """Free jumps for one walker, drawn a tile at a time."""

    tile: Array
    streams: Streams
    room: Array


@inline
def _beyond(setup: Uneven, x: float, rising: bool) -> float:
    """A bound on `log p` from `x` upwards, or downwards."""
    past = x > setup.peak[2] if rising else x < setup.peak[0]
    return log_density(setup.tables, ZERO, x) + _RIPPLE if past else setup.peak[3]


@routine
def _rescue(
    setup: Uneven, ratio: float, s: float, room: Array, streams: Streams, lane: int
) -> tuple[float, float]:
    """Split under an adaptive envelope, from the table of `r u` beside that of `v`."""
    source, count = setup.tables, len(setup.tables.highs)
    space = flat(room[adaptive.SCRATCH_ROWS :])
    starts, pivots, highs = flat_ints(space)[:3], space[3:5], space[5 : 5 + 2 * count]
    panels = reshaped(space[5 + 2 * count :], (2 * count, COLUMNS))
    for index in range(2 * count):
        panel, scale = panels[index], ratio if index < count else 1.0
        for column in range(COLUMNS):
            panel[column] = source.panels[index % count, column]
        for column in (lookup.LOW, lookup.HIGH, lookup.ANCHOR):
            panel[column] *= scale
        if panel[lookup.KIND] == lookup.LINEAR:
            panel[lookup.MIDDLE] *= scale
            panel[lookup.STRETCH] /= scale
        else:
            panel[lookup.MIDDLE] += log(scale)
        highs[index] = panel[lookup.HIGH]
    starts[0], starts[1], starts[2] = 0, count, 2 * count
    pivots[0], pivots[1] = ratio * source.pivots[0], source.pivots[0]
    tables, pair = Tables(panels, highs, starts, pivots, ZERO), Pair(ZERO, ZERO + 1, 0.0)
    part, second = adaptive.draw_part(tables, pair, s, room[: adaptive.SCRATCH_ROWS], streams, lane)
    return ((s - part) / ratio, part) if second else (part / ratio, s - part)


@inline
def _split(
    setup: Uneven, work: Work, supply: _Supply, left: int, ratio: float, s: float, walker: int
) -> tuple[float, float, int]:
    """`u` and `v`, and how many free jumps are `left`."""
    streams, lane, mode = work.streams[walker // LANES], walker % LANES, setup.peak[1]
    half = 0.5 * (s - ratio * mode - mode)
    rising, fence = half > 0.0, mode + half  # The fence is a value of v.
    long_top = _beyond(setup, fence, rising)
    short_top = _beyond(setup, mode + half / ratio, rising)
    near, far = exp(long_top - setup.peak[3]), exp(short_top - setup.peak[3]) / ratio
    fenced = near + far < 1.0
    long_top = long_top if fenced else setup.peak[3]
    # Weights too small for `exp` are left to the adaptive envelope.
    for _ in range(setup.patience if near > 1e-200 else 0):
        if left == 0:
            run_stage(setup.free, part_of(work, supply.tile, supply.streams, supply.room, LANES))
            left = setup.rows * LANES
        left -= 1
        z = flat(supply.tile)[LANES + left]
        swapped = fenced and lane_unit(streams, lane) * (near + far) >= near
        u, v = ((s - z) / ratio, z) if swapped else (z, s - ratio * z)
        if not fenced or ((v >= fence) == rising) != swapped:
            height = log(lane_unit(streams, lane)) + (short_top if swapped else long_top)
            if height < log_density(setup.tables, ZERO, u if swapped else v):
                return u, v, left
    u, v = _rescue(setup, ratio, s, supply.room, streams, lane)
    return u, v, left


@stage
def _draw_bridges(setup: Uneven, work: Work) -> None:
    n, sums = work.tiles.shape[1] - 1, flat(work.scratch)
    space = work.scratch[n // LANES + 1 :]
    fanned, jumps = reshaped_words(space, (2, 4, LANES)), space[8:]
    supply = _Supply(reshaped(jumps, (1, setup.rows + 1, LANES)), fanned, jumps[setup.rows + 1 :])
    for walker in range(work.walkers):
        tile, lane, left = work.tiles[walker // LANES], walker % LANES, ZERO
        own = work.streams[walker // LANES]
        trunk = splat(own[0, lane]), splat(own[1, lane]), splat(own[2, lane]), splat(own[3, lane])
        store_stream(fanned[0], branch_stream(trunk, lane_numbers()))
        sums[0] = (tile[n, lane] - tile[0, lane] - setup.whole.loc) / setup.whole.scale
        sums[0] = tile[n, lane] if setup.jumps else sums[0]
        for index in range(len(setup.steps)):
            steps, terms = setup.steps[index], setup.terms[index]
            s = sums[steps[_LEFT]] * terms[_STRETCH] + terms[_SHIFT]
            u, v, left = _split(setup, work, supply, left, terms[_RATIO], s, walker)
            if np.isnan(u):
                work.failed[0] = STUCK
            if work.failed[0]:
                return
            sums[steps[_SHORT]], sums[steps[_LONG]] = u, v
            # Measuring the smaller jump from its own end keeps it accurate beside a giant.
            short = terms[_SHORT_LOC] + terms[_SHORT_SCALE] * u
            long = terms[_LONG_LOC] + terms[_LONG_SCALE] * v
            jump, part = (short, _SHORT) if abs(short) < abs(long) else (long, _LONG)
            if setup.jumps:
                tile[steps[_SHORT] + 1, lane], tile[steps[_LONG] + 1, lane] = short, long
            elif steps[part] == steps[_LEFT]:
                tile[steps[_MIDDLE], lane] = tile[steps[_LEFT], lane] + jump
            else:
                tile[steps[_MIDDLE], lane] = tile[steps[_RIGHT], lane] - jump
