"""Cauchy walks and bridges, drawn directly.

In units of the scale, let `s` be the way still to go and `b` the jumps left after this one. The
effective jump is a product of two Lorentzians. Set `μ = s / (1 + b)` and `c² = b (1 + μ²)`, draw a
free jump `η`, and let `t = η − μ`. Keeping `t` with probability `c² / (c² + t²)`, and otherwise
replacing it by `−c² / t`, swaps the two factors, and gives `μ + t` exactly the effective law.
"""

import functools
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
    """Each array has an element for each inner point. Time is counted in ordinary steps."""

    left: Array  # b, which need not be whole.
    shares: Array  # 1 / (1 + b)
    frame: Frame
    duration: float


def bridge(frame: Frame, n: int) -> Stage:
    def knots(count: int, length: int, last: int) -> Stage:
        return _bridge(Frame(frame.loc * length, frame.scale * length), count, last / length)

    return segments.bridge(n, functools.partial(_bridge, frame), knots)


def _bridge(frame: Frame, n: int, last: float = 1.0) -> Stage:
    """Bridges of `n` steps, of which the last takes `last` times as long as the others."""
    left = np.arange(n - 2.0, -1, -1) + last
    return Stage(_draw_bridges, CauchyBridge(left, 1 / (1 + left), frame, n - 1 + last))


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
            jump, coming = coming, cauchy(word)
            left, mean = setup.left[m], way * setup.shares[m]
            rest = mean * left
            spread, offset = fma(rest, mean, left), jump - mean
            keep = unit(coin) * fma(offset, offset, spread) < spread
            # After the swap the way left is b (1 + μ η) / t. Measuring from the end keeps it
            # accurate when one giant jump covers nearly all of the way.
            swapped = fma(rest, jump, left) / offset
            way = where(keep, way - jump, swapped)
            from_start = position + fma(jump, frame.scale, frame.loc)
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
