"""Stages around a sampler of whole ticks from 0, which make it one of positions on a grid."""

import dataclasses
from typing import NamedTuple

import numpy as np

from fastbridge.compiler.jit import stage
from fastbridge.compiler.simd import absolute, fma, maximum, minimum, rint, splat, where
from fastbridge.constraints.grid import Grid
from fastbridge.laws.ticks import as_ratio, decimals, rounding
from fastbridge.numerics.tiles import Sampler, Stage, Work, get_step, set_step


class Ticks(NamedTuple):
    """Site `k` is at `(start × denominator + k × numerator) / denominator`."""

    numerator: float
    denominator: float
    rounding: float  # A first term this close to a whole number is one.
    lower: float
    upper: float
    has_end: int
    row: int  # From here on the scratch space, which no other stage asks for, holds the ends.


def on_grid(sampler: Sampler, grid: Grid) -> Sampler:
    numerator, denominator = as_ratio(grid.tick)
    finer = 10.0 ** (decimals(grid.start * denominator) or 0)  # For a start between the ticks.
    slack = float(rounding(np.abs(grid.start).max(), grid.tick)) * denominator * finer
    row = max((part.scratch for part in sampler.stages), default=0)
    walls, has_end = (grid.lower, grid.upper), grid.end is not None
    setup = Ticks(numerator * finer, denominator * finer, slack, *walls, has_end, row)
    count, place = (Stage(run, setup, row + 2 * sampler.tiles) for run in (_count, _place))
    ends = np.stack([grid.start.ravel(), (grid.start if grid.end is None else grid.end).ravel()])
    stages = count, *sampler.stages, place
    return dataclasses.replace(sampler, ends=ends, integer=False, stages=stages)


@stage
def _count(setup: Ticks, work: Work) -> None:
    for index in range(len(work.tiles)):
        tile, n = work.tiles[index], work.tiles.shape[1] - 1
        start, end = get_step(tile, 0), get_step(tile, n)
        set_step(work.scratch, setup.row + 2 * index, start)
        set_step(work.scratch, setup.row + 2 * index + 1, end)
        set_step(tile, 0, splat(0.0))
        set_step(tile, n, rint((end - start) * setup.denominator / setup.numerator))


@stage
def _place(setup: Ticks, work: Work) -> None:
    """Every visit to the site of an end gets that end's bits, so that ties stay ties."""
    for index in range(len(work.tiles)):
        tile, n = work.tiles[index], work.tiles.shape[1] - 1
        start = get_step(work.scratch, setup.row + 2 * index)
        end = get_step(work.scratch, setup.row + 2 * index + 1)
        last = get_step(tile, n) if setup.has_end else splat(0.0)
        origin = start * setup.denominator
        origin = where(absolute(origin - rint(origin)) <= setup.rounding, rint(origin), origin)
        for m in range(1, n + 1):
            site = get_step(tile, m)
            x = fma(site, setup.numerator, origin) / setup.denominator
            x = where(site == 0.0, start, where(site == last, end, x))
            set_step(tile, m, minimum(maximum(x, setup.lower), setup.upper))
        set_step(tile, 0, start)
        if setup.has_end:
            set_step(tile, n, end)
