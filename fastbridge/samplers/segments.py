"""Long paths, as segments that can be drawn in any order.

A bridge is first drawn at *knots* some thousands of steps apart, between which lie independent
bridges. Free jumps are independent anyway, and need no knots. Each segment has its own stream, a
branch of its walker's, so a lane gives the same bits whatever the other lanes hold: the same
segment of other walkers, as here, or other segments of the same walker, as in `run/long_paths.py`.
"""

from collections.abc import Callable
from typing import NamedTuple

from fastbridge.compiler.jit import inline, stage
from fastbridge.compiler.simd import splat
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import reshaped
from fastbridge.numerics.streams import branch_stream, load_stream, store_stream
from fastbridge.numerics.tiles import Array, Stage, Work, get_step, part_of, run_stage, set_step

LENGTH = 4000  # Lanes a power of two apart would be stored through the same few lines of cache.


class Segments(NamedTuple):
    knots: Stage  # Draws bridges of `whole + 1` steps, one for each segment.
    inner: Stage  # Draws a segment of `length` steps,
    final: Stage  # and the one after them, which may be shorter.
    whole: int
    length: int


def bridge(
    n: int,
    draw: Callable[[int], Stage],
    knots: Callable[[int, int, int], Stage],
    length: int = LENGTH,
) -> Stage:
    """Bridges of `n` steps, if `draw(k)` gives those of `k`: in segments, if they fill a tile.

    `knots(count, length, last)` gives bridges of `count` steps, each a sum of `length` jumps but
    for the last, which is a sum of `last`.
    """
    whole = (n - 1) // length
    if whole < LANES:
        return draw(n)
    last = n - whole * length
    stages = knots(whole + 1, length, last), draw(length), draw(last)
    scratch = whole + 2 + max(each.scratch for each in stages)
    return Stage(_draw_segments, Segments(*stages, whole, length), scratch)


def jumps(n: int, free: Stage) -> Stage:
    """`n` free jumps, if `free` writes one to each step but the first of any tile."""
    return bridge(n, lambda steps: free, lambda *sizes: NOTHING)  # They overwrite their knots.


@stage
def _do_nothing(nothing: tuple[()], work: Work) -> None:
    pass


NOTHING = Stage(_do_nothing)


@inline
def _draw_tile(setup: Segments, tile: Array, knots: Array, work: Work) -> None:
    """Draw a tile whose stream is the first of `work`."""
    streams, n = work.streams[0], len(tile) - 1
    trunk = load_stream(streams)
    set_step(knots, 0, get_step(tile, 0))
    set_step(knots, setup.whole + 1, get_step(tile, n))
    for number in range(-1, setup.whole + 1):
        if number < 0:
            part, call = knots, setup.knots
        else:
            final, first = number == setup.whole, number * setup.length
            part = tile[first : n + 1 if final else first + setup.length + 1]
            call = setup.final if final else setup.inner
            set_step(part, len(part) - 1, get_step(knots, number + 1))
            store_stream(streams, branch_stream(trunk, splat(number)))
        tiles = reshaped(part, (1, len(part), LANES))
        run_stage(call, part_of(work, tiles, work.streams, work.scratch, work.walkers))
        if work.failed[0]:
            return
    store_stream(streams, branch_stream(trunk, splat(-1)))  # For the stages that follow.


@stage
def _draw_segments(setup: Segments, work: Work) -> None:
    knots, scratch = work.scratch[: setup.whole + 2], work.scratch[setup.whole + 2 :]
    for index in range(len(work.tiles)):
        walkers = min(LANES, work.walkers - index * LANES)
        one = part_of(work, work.tiles, work.streams[index:], scratch, walkers)
        _draw_tile(setup, work.tiles[index], knots, one)
        if work.failed[0]:
            return
