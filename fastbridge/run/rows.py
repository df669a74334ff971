"""Storing each tile as rows of a matrix, one for each walker."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fastbridge.compiler.jit import inline, stage
from fastbridge.compiler.memory import BLOCK, load_block, scatter, store_block
from fastbridge.compiler.simd import from_bits, lane_numbers
from fastbridge.compiler.vector import LANES, Ints
from fastbridge.numerics.elementary import to_ints
from fastbridge.numerics.tiles import Array, Stage, Work, get_step
from fastbridge.run.driver import Run


class PathStore(NamedTuple):
    paths: Array  # (rows, n + 1). For integer laws, a view of an int64 array.
    integer: int


def store_rows(run: Run, paths: Array, first: int, report: Callable[[int], Any]) -> None:
    setup = PathStore(paths, int(run.sampler.integer))
    run.feed(Stage(_store_rows, setup), first, len(paths), report)


@inline
def store_tile(setup: PathStore, tile: Array, offsets: Ints) -> None:
    """Write each lane from its own offset on."""
    if len(tile) < BLOCK:
        for m in range(len(tile)):
            x = get_step(tile, m)
            scatter(setup.paths, offsets + m, from_bits(to_ints(x)) if setup.integer else x)
        return
    for block in range(0, len(tile), BLOCK):
        m = min(block, len(tile) - BLOCK)  # The last block overlaps the one before.
        positions = load_block(tile, m * LANES)
        if setup.integer:
            positions = from_bits(to_ints(positions))
        store_block(setup.paths, offsets, m, positions)


@stage
def _store_rows(setup: PathStore, work: Work) -> None:
    steps = setup.paths.shape[1]
    for index in range(len(work.tiles)):
        tile, row = work.tiles[index], work.row + index * LANES
        lanes = min(LANES, work.walkers - index * LANES)
        if lanes == LANES:
            store_tile(setup, tile, (lane_numbers() + row) * steps)
        else:
            for m in range(steps):
                for lane in range(lanes):
                    x = tile[m, lane]
                    setup.paths[row + lane, m] = from_bits(to_ints(x)) if setup.integer else x
