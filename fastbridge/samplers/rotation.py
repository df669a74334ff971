"""Excursions of any continuous law, by rotating a bridge to start at its lowest point.

The `n` cyclic shifts of a bridge's jumps are equally likely, and exactly one of them stays on or
above its start. Integer laws can tie for the lowest point, so for them this would be biased.
"""

from typing import NamedTuple

from fastbridge.compiler.jit import stage
from fastbridge.compiler.memory import gather
from fastbridge.compiler.simd import lane_numbers, splat, where
from fastbridge.compiler.vector import LANES
from fastbridge.numerics.tiles import Stage, Work, get_step, set_step


class Rotation(NamedTuple):
    side: float  # 1 to stay above the start, −1 to stay below.


def rotate(n: int, side: float) -> Stage:
    return Stage(_rotate, Rotation(side), n)


@stage
def _rotate(setup: Rotation, work: Work) -> None:
    copy = work.scratch
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        n = len(tile) - 1
        start = get_step(tile, 0)
        lowest, place = start * setup.side, splat(0)
        for m in range(n):
            position = get_step(tile, m)
            set_step(copy, m, position)
            lower = position * setup.side < lowest
            lowest, place = where(lower, position * setup.side, lowest), where(lower, m, place)
        lowest *= setup.side
        offsets = place * LANES + lane_numbers()
        for m in range(1, n):
            offsets += LANES
            offsets -= where(offsets < n * LANES, 0, n * LANES)
            set_step(tile, m, (gather(copy, offsets) - lowest) + start)
