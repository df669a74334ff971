"""Cauchy walks and bridges, drawn directly.

In units of the scale, let `s` be the way still to go and `b` the jumps left after this one. The
effective jump is a product of two Lorentzians. Set `μ = s / (1 + b)` and `c² = b (1 + μ²)`, draw a
free jump `η`, and let `t = η − μ`. Keeping `t` with probability `c² / (c² + t²)`, and otherwise
replacing it by `−c² / t`, swaps the two factors, and gives `μ + t` exactly the effective law.
"""

from fastbridge.compiler.jit import stage
from fastbridge.compiler.simd import fma, where
from fastbridge.numerics.streams import load_stream, next_word, store_stream, unit
from fastbridge.numerics.tiles import Frame, Work, get_step, set_step
from fastbridge.numerics.variates import cauchy

MAX_GAP = 1e100  # In units of the scale; the kernel squares it.


@stage
def draw_bridges(frame: Frame, work: Work) -> None:
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        n = len(tile) - 1
        stream = load_stream(work.streams[index])
        position, end = get_step(tile, 0), get_step(tile, n)
        way = (end - position - n * frame.loc) / frame.scale
        for m in range(1, n):
            stream, word = next_word(stream)
            jump = cauchy(word)
            stream, word = next_word(stream)
            left = float(n - m)
            mean = way * (1.0 / (left + 1.0))
            spread = fma(mean * left, mean, left)
            offset = jump - mean
            keep = unit(word) * fma(offset, offset, spread) < spread
            # After the swap the way left is b (1 + μ η) / t. Measuring from the end keeps it
            # accurate when one giant jump covers nearly all of the way.
            swapped = fma(mean, jump * left, left) / offset
            way = where(keep, way - jump, swapped)
            from_start = position + fma(jump, frame.scale, frame.loc)
            from_end = fma(swapped, -frame.scale, end - left * frame.loc)
            position = where(keep, from_start, from_end)
            set_step(tile, m, position)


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
