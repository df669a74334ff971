"""Gaussian walks and bridges, drawn directly.

With `r` jumps left, the paper's effective jump has mean `(end − X) / r` and variance
`σ² (r − 1) / r`, whatever the drift. Dividing by the jumps left turns that into a running sum:
`X_m = start + (end − start) m / n + (n − m) W_m`, where `W` gains `σ ξ / √(r (r − 1))` a step.
"""

from typing import NamedTuple

import numpy as np

from fastbridge.compiler.jit import stage
from fastbridge.compiler.simd import fma, splat
from fastbridge.numerics.streams import load_stream, next_word, store_stream
from fastbridge.numerics.tiles import Array, Frame, Stage, Work, get_step, set_step
from fastbridge.numerics.variates import gaussian_pair


class GaussianBridge(NamedTuple):
    gains: Array  # What multiplies the Gaussian number of step m; 0 at both ends.


def bridge(scale: float, n: int) -> Stage:
    left = np.arange(n, 1, -1, dtype=np.float64)
    gains = np.zeros(n + 1)
    gains[1:n] = scale / np.sqrt(left * (left - 1))
    return Stage(_draw_bridges, GaussianBridge(gains))


@stage
def _draw_bridges(setup: GaussianBridge, work: Work) -> None:
    gains = setup.gains
    n = len(gains) - 1
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        stream = load_stream(work.streams[index])
        # Short loops let the processor overlap the long chains of different steps.
        for m in range(1, n, 2):
            stream, radial = next_word(stream)
            stream, angular = next_word(stream)
            one, other = gaussian_pair(radial, angular)
            set_step(tile, m, one)
            if m + 1 < n:
                set_step(tile, m + 1, other)
        start = get_step(tile, 0)
        slope = (get_step(tile, n) - start) / n
        total = splat(0.0)
        for m in range(1, n):
            total = fma(get_step(tile, m), gains[m], total)
            set_step(tile, m, fma(total, n - m, fma(slope, m, start)))


@stage
def draw_jumps(frame: Frame, work: Work) -> None:
    """Write a free jump to each step but the first."""
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        stream = load_stream(work.streams[index])
        for m in range(1, len(tile), 2):
            stream, radial = next_word(stream)
            stream, angular = next_word(stream)
            one, other = gaussian_pair(radial, angular)
            set_step(tile, m, fma(one, frame.scale, frame.loc))
            if m + 1 < len(tile):
                set_step(tile, m + 1, fma(other, frame.scale, frame.loc))
        store_stream(work.streams[index], stream)
