"""The one path to an end at the very edge of reach: every jump is the least, or the greatest."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastbridge.compiler.jit import stage
from fastbridge.compiler.vector import LANES
from fastbridge.numerics.tiles import Array, Stage, Work


class Lines(NamedTuple):
    chosen: NDArray[np.uint8]
    start: Array
    end: Array


def lines(chosen: NDArray[np.bool_], start: Array, end: Array) -> Stage:
    """Overwrite the paths of the chosen gaps, ends included, with straight lines."""
    return Stage(_draw_lines, Lines(chosen.ravel().astype(np.uint8), start.ravel(), end.ravel()))


@stage
def _draw_lines(setup: Lines, work: Work) -> None:
    n = work.tiles.shape[1] - 1
    for walker in range(len(work.tiles) * LANES):
        gap = (work.first + min(walker, work.walkers - 1)) % len(setup.chosen)
        if setup.chosen[gap]:
            tile, lane = work.tiles[walker // LANES], walker % LANES
            start, end = setup.start[gap], setup.end[gap]
            for m in range(n):
                tile[m, lane] = start + (end - start) * m / n
            tile[n, lane] = end
