"""Cauchy walks and bridges, drawn directly.

In units of the scale, let `s` be the way still to go and `b` the jumps left after this one. The
effective jump is a product of two Lorentzians. Set `μ = s / (1 + b)` and `c² = b (1 + μ²)`, draw a
free jump `η`, and let `t = η − μ`. Keeping `t` with probability `c² / (c² + t²)`, and otherwise
replacing it by `−c² / t`, swaps the two factors, and gives `μ + t` exactly the effective law.
That holds for any real `b`, so at uneven times a step of `d` takes `d` times the scale as its unit.
"""

from typing import NamedTuple

import numpy as np

from fastbridge.compiler.jit import stage
from fastbridge.compiler.simd import fma, splat, where
from fastbridge.numerics.streams import load_stream, next_word, store_stream, unit
from fastbridge.numerics.tiles import Array, Frame, Stage, Work, get_step, set_step
from fastbridge.numerics.variates import cauchy
from fastbridge.samplers import segments

MAX_GAP = 1e100  # In units of the scale; the kernel squares it.


class CauchyBridge(NamedTuple):
    """Each array has an element for each inner point."""

    lengths: Array  # d, the time of the step to it,
    left: Array  # and d b, the time after it.
    shares: Array  # 1 / (1 + b)
    ratios: Array  # b
    frame: Frame
    duration: float


def bridge(frame: Frame, n: int) -> Stage:
    return segments.timed_bridge(n, lambda times: at_times(frame, times))


def at_times(frame: Frame, times: Array) -> Stage:
    """Bridges with a position at each of `times`, if `frame` is the jump over a time of 1."""
    lengths, left = np.diff(times[:-1]), times[-1] - times[1:-1]
    ratios, duration = left / lengths, float(times[-1] - times[0])
    setup = CauchyBridge(lengths, left, 1 / (1 + ratios), ratios, frame, duration)
    return Stage(_draw_bridges, setup)


@stage
def _draw_bridges(setup: CauchyBridge, work: Work) -> None:
    frame, inner = setup.frame, len(setup.left)
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        position, end = get_step(tile, 0), get_step(tile, inner + 1)
        way = (end - position - setup.duration * frame.loc) / frame.scale
        stream, word = next_word(load_stream(work.streams[index]))
        coming = cauchy(word)
        for m in range(inner):
            # Drawing a step ahead lets the processor overlap the two divisions.
            stream, coin = next_word(stream)
            stream, word = next_word(stream)
            length, left = setup.lengths[m], setup.left[m]
            jump, coming = coming * length, cauchy(word)
            mean = way * setup.shares[m]
            rest = mean * setup.ratios[m]
            spread, offset = fma(rest, mean, length * left), jump - mean
            keep = unit(coin) * fma(offset, offset, spread) < spread
            # After the swap the way left is b (1 + μ η) / t. Measuring from the end keeps it
            # accurate when one giant jump covers nearly all of the way.
            swapped = fma(rest, jump, length * left) / offset
            way = where(keep, way - jump, swapped)
            from_start = position + fma(jump, frame.scale, length * frame.loc)
            from_end = fma(swapped, -frame.scale, fma(splat(left), -frame.loc, end))
            position = where(keep, from_start, from_end)
            set_step(tile, m + 1, position)


@stage
def draw_jumps(frame: Frame, work: Work) -> None:
    """Write a free jump to each step but the first."""
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        stream = load_stream(work.streams[index])
        for m in range(1, len(tile)):
            stream, word = next_word(stream)
            set_step(tile, m, fma(cauchy(word), frame.scale, frame.loc))
        store_stream(work.streams[index], stream)
