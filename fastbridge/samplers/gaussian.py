"""Gaussian walks and bridges, drawn directly.

With `r` jumps left, the paper's effective jump has mean `(end − X) / r` and variance
`σ² (r − 1) / r`, whatever the drift. Dividing by the jumps left turns that into a running sum:
`X_m = start + (end − start) m / n + (n − m) W_m`, where `W` gains `σ ξ / √(r (r − 1))` a step.
At uneven times, read times for counts of jumps: a step of `d` gains `σ ξ √(d / (r (r − d)))`.
"""

from typing import NamedTuple

import numpy as np

from fastbridge.compiler.jit import stage
from fastbridge.compiler.simd import fma, splat
from fastbridge.numerics.tiles import Array, Frame, Stage, Work, get_step, set_step
from fastbridge.numerics.variates import fill_gaussian
from fastbridge.samplers import segments

_BLOCK = 128  # Steps whose numbers are drawn at once, and stay in the nearest cache.


class GaussianBridge(NamedTuple):
    """Each array has an element for each inner point."""

    elapsed: Array
    left: Array
    gains: Array  # What multiplies its Gaussian number.
    duration: float


def bridge(frame: Frame, n: int) -> Stage:
    return segments.timed_bridge(n, lambda times: at_times(frame, times))


def at_times(frame: Frame, times: Array) -> Stage:
    """Bridges with a position at each of `times`, if `frame` is the jump over a time of 1."""
    lengths, left = np.diff(times[:-1]), times[-1] - times[1:-1]
    gains = frame.scale / np.sqrt(left * (left + lengths) / lengths)
    setup = GaussianBridge(times[1:-1] - times[0], left, gains, float(times[-1] - times[0]))
    return Stage(_draw_bridges, setup, _BLOCK)


@stage
def _draw_bridges(setup: GaussianBridge, work: Work) -> None:
    inner = len(setup.gains)
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        start = get_step(tile, 0)
        slope = (get_step(tile, inner + 1) - start) / setup.duration
        total = splat(0.0)
        for block in range(0, inner, _BLOCK):
            count = min(_BLOCK, inner - block)
            fill_gaussian(work.scratch, count, work.streams[index])
            for m in range(block, block + count):
                total = fma(get_step(work.scratch, m - block), setup.gains[m], total)
                line = fma(slope, setup.elapsed[m], start)
                set_step(tile, m + 1, fma(total, setup.left[m], line))


def jumps(frame: Frame) -> Stage:
    """Write a free jump to each step but the first."""
    return Stage(_draw_jumps, frame, _BLOCK)


@stage
def _draw_jumps(frame: Frame, work: Work) -> None:
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        for block in range(1, len(tile), _BLOCK):
            count = min(_BLOCK, len(tile) - block)
            fill_gaussian(work.scratch, count, work.streams[index])
            for m in range(count):
                set_step(tile, block + m, fma(get_step(work.scratch, m), frame.scale, frame.loc))
