"""Meanders of any symmetric continuous law, by rearranging free jumps.

A walk stays above its start when every face of its convex minorant slopes upward. Given that, the
faces have the lengths of a stick-breaking: with `r` steps uncut, `i < r` of them are left after the
next cut with probability proportional to `C(2i, i) / 4^i`. Each piece is filled with free jumps,
negated if they sum below 0, and rotated to stay above its chord. The pieces join by rising slope.
"""

from typing import NamedTuple

import numpy as np

from fastbridge.compiler.jit import ZERO, inline, stage
from fastbridge.compiler.memory import BLOCK, load, load_block, store_block
from fastbridge.compiler.simd import lane_sum, splat
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import flat
from fastbridge.numerics.search import first_above
from fastbridge.numerics.streams import Streams, lane_unit
from fastbridge.numerics.tiles import Array, Stage, Work

_SLOPE, _SIGN, _FIRST, _LOWEST, _STOP, _COLUMNS = range(6)


class Pieces(NamedTuple):
    cumulative: Array  # The running sum of C(2i, i) / 4^i.
    side: float  # 1 to stay above the start, −1 to stay below.


def rearrange(n: int, side: float) -> Stage:
    i = np.arange(1.0, n)
    cumulative = np.cumprod(np.append(1.0, (2 * i + 1) / (2 * i)))
    return Stage(_rearrange, Pieces(cumulative, side), 2 * n + BLOCK)


@inline
def _total(jumps: Array) -> float:
    whole = len(jumps) - len(jumps) % LANES
    sums = splat(0.0)
    for m in range(0, whole, LANES):
        sums += load(jumps, m)
    total = lane_sum(sums)
    for m in range(whole, len(jumps)):
        total += jumps[m]
    return total


@inline
def _lowest_point(jumps: Array, sign: float, slope: float) -> int:
    """After how many of the signed jumps the path is furthest below its chord."""
    height, lowest, place = 0.0, 0.0, 0
    for m in range(len(jumps) - 1):
        height += sign * jumps[m] - slope
        if height < lowest:
            lowest, place = height, m + 1
    return place


@inline
def _cut(setup: Pieces, jumps: Array, pieces: Array, streams: Streams, lane: int) -> int:
    """List the pieces of one walker by rising slope, and return how many there are."""
    stop, count = len(jumps), 0
    while stop > 0:
        level = lane_unit(streams, lane) * setup.cumulative[stop - 1]
        first = first_above(setup.cumulative, ZERO, stop, level)
        total = _total(jumps[first:stop])
        sign, slope = -1.0 if total < 0 else 1.0, abs(total) / (stop - first)
        place = count
        while place > 0 and pieces[place - 1, _SLOPE] > slope:
            for column in range(_COLUMNS):
                pieces[place, column] = pieces[place - 1, column]
            place -= 1
        piece = pieces[place]
        piece[_SLOPE], piece[_SIGN], piece[_FIRST], piece[_STOP] = slope, sign, first, stop
        piece[_LOWEST] = first + _lowest_point(jumps[first:stop], sign, slope)
        stop, count = first, count + 1
    return count


@stage
def _rearrange(setup: Pieces, work: Work) -> None:
    n = work.tiles.shape[1] - 1
    length = n + BLOCK
    by_walker, pieces = flat(work.scratch[:length]), work.scratch[length:]
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        whole = n - n % BLOCK
        for m in range(0, whole, BLOCK):
            store_block(by_walker, m, length, load_block(tile, (m + 1) * LANES))
        for lane in range(LANES):
            jumps = by_walker[lane * length : lane * length + n]
            for m in range(whole, n):
                jumps[m] = tile[m + 1, lane]
            step = 1
            for number in range(_cut(setup, jumps, pieces, work.streams[index], lane)):
                piece = pieces[number]
                sign, lowest = piece[_SIGN] * setup.side, int(piece[_LOWEST])
                for first, stop in ((lowest, int(piece[_STOP])), (int(piece[_FIRST]), lowest)):
                    for m in range(first, stop):
                        tile[step, lane] = sign * jumps[m]
                        step += 1
