"""The tables that guide a walk one step at a time, with or without walls.

Let `y` be the way from a walker to its target. That is the end of a bridge; for a free end it is
where jumps of `loc` lead, so that `y` is whole for an integer law. With `k` jumps left,
`backward[k](y)` is proportional to the chance that they keep between the walls and, for a bridge,
sum to `y`. `forward(m)` is the same for the first `m` jumps.
"""

import functools
from typing import NamedTuple

import numpy as np

from fastbridge.constraints.problem import ImpossibleError, Problem, free_propagators
from fastbridge.numerics.tiles import Frame
from fastbridge.tables.absorbing import Recursion, Windows
from fastbridge.tables.fit import TabulationError
from fastbridge.tables.lookup import Array, Tables
from fastbridge.tables.propagators import DEPTHS, MARGIN, propagators
from fastbridge.tables.quadrature import log_convolution, log_mass
from fastbridge.tables.table import Table, pack

MAX_STEPS = 10**6
_TOLERANCE = 1e-5
_AIM = 5e-10
_MAX_LOST = 1e-12  # The mass that rounding may take from a jump when it is shifted.
_CLEARANCE = 40.0  # The jump's table is this much deeper, so that its cut shows in no other.


class Guides(NamedTuple):
    """What a sampler needs to walk step by step.

    Table 0 is the jump's. The jump from step `m` is guided by table `draws − m`, or else the last.
    """

    jump: Table
    tables: Tables
    frame: Frame
    draws: int  # n for a free end, and otherwise n − 1.
    way: float  # The size of the longest whole way.

    @property
    def distinct(self) -> int:
        return len(self.tables.starts) - 2

    def for_step(self, m: int) -> Table:
        start, stop = self.tables.starts[min(self.draws - m, self.distinct) :][:2]
        return Table(self.tables.panels[start:stop], self.jump.integer)


def free_guides(problem: Problem) -> Guides:
    """Those of a bridge with no wall, from the propagators that all its law's walks share."""
    tables = free_propagators(problem).many(range(1, problem.n))
    frame, way = Frame(*problem.form[1:]), float(np.abs(problem.ways).max())
    return Guides(tables[0], pack([tables[0], *tables]), frame, problem.n - 1, way)


class StepTables:
    def __init__(self, problem: Problem, depth: float) -> None:
        self.problem = problem
        shape, self.loc, self.scale = problem.form
        self._depth = depth - _CLEARANCE
        self._aim = _AIM if problem.is_walled else shape.aim
        self.base = self.jump = propagators(shape, depth)[1]
        if problem.is_walled and (self.scale == 1 or not shape.integer):
            # Walls move in standard coordinates, so tables cannot settle. But only there do floats
            # resolve an unbounded density.
            moved = self.jump.moved(self.loc, self.scale)
            if shape.integer or abs(float(log_mass(moved))) < _MAX_LOST:
                self.jump, self.loc, self.scale = moved, 0.0, 1.0
        self.target = problem.start + problem.n * self.loc if problem.end is None else problem.end
        self.ways = self.way_left(problem.start, problem.n)
        windows = Windows(self._walls(self.target, -1), self._reachable())
        self.backward = self._recursion(windows, from_point=problem.end is not None)

    def guides(self) -> Guides:
        n, frame = self.problem.n, Frame(self.loc, self.scale)
        draws, way = n - (self.problem.end is not None), float(np.abs(self.ways).max())
        return Guides(self.jump, self.backward.packed(n - 1), frame, draws, way)

    def way_left(self, position: Array, jumps: int) -> Array:
        return np.asarray((self.target - position - jumps * self.loc) / self.scale)

    def _recursion(self, windows: Windows, *, from_point: bool) -> Recursion:
        return Recursion(self.jump, windows, self._depth, self._aim, from_point=from_point)

    def _walls(self, origin: Array, direction: int) -> Array:
        """The walls as limits on the sum of `k` jumps that lead from `origin`, or back to it."""
        k = np.arange(self.problem.n + 1.0)[:, None]
        distances = np.sort(direction * (np.array(self.problem.walls) - origin.flat[0]))
        walls = (distances - k * self.loc) / self.scale
        if self.jump.integer:
            return np.column_stack([np.ceil(walls[:, 0]) - 0.5, np.floor(walls[:, 1]) + 0.5])
        return np.asarray(walls)

    def _reachable(self) -> Array:
        """The ways left that the start can lead to, with each number of jumps left."""
        made, inset = np.arange(self.problem.n, -1.0, -1), 0.5 * self.jump.integer
        low = self.ways.min() - made * (self.jump.high - inset) - inset
        high = self.ways.max() - made * (self.jump.low + inset) + inset
        return np.column_stack([low, high])

    def depth_needed(self, ways: Array, jumps: int, *, forward: bool = False) -> float:
        """How deep tables must be to guide a walker from `ways`; ∞ if they show no path.

        What a table leaves out matters at most as much as if every walker went there.
        """
        if not self.backward.extend(jumps - 1):
            return np.inf
        chance = log_convolution(
            self.jump, self.backward[jumps - 1], ways
        ).min() + self.backward.scale(jumps - 1)
        if self.complete and chance > -np.inf and not forward:
            return 0.0
        needed = float(self.backward.largest_scale(jumps - 1) - chance + MARGIN + _CLEARANCE)
        return min(needed, DEPTHS[-1]) if self.complete and chance > -np.inf else needed

    def covers(self, way: Array, jumps: int) -> bool:
        """Whether these tables are right for a walker with that way and that many jumps left."""
        low, high = self._reachable()[jumps]
        whole = not self.jump.integer or way == np.rint(way)
        inside = bool(low <= way <= high and whole)
        return inside and self.depth_needed(way, jumps) <= self._depth + _CLEARANCE

    @property
    def complete(self) -> bool:
        return self.backward.complete

    @functools.cached_property
    def _forward(self) -> Recursion:
        walls = self._walls(self.problem.start, 1)
        return self._recursion(Windows(walls, walls), from_point=True)

    def forward(self, jumps: int) -> Table:
        if not self._forward.extend(jumps):
            raise TabulationError(f"its law after {jumps} jumps between these walls underflows")
        return self._forward[jumps]


def check_steps(problem: Problem, what: str | None = None) -> None:
    """Refuse too many tables. `what` names what needs them, if that is not the sampler."""
    if problem.n > MAX_STEPS:
        what = what or ("this walk" if problem.is_walled else "method='ars'")
        raise ValueError(
            f"n must be at most {MAX_STEPS:,} for {what}, which takes a table for each step, "
            f"not {problem.n:,}"
        )


_at_depth = functools.lru_cache(maxsize=6)(StepTables)


def step_tables(problem: Problem, *, forward: bool = False) -> StepTables:
    """The shallowest tables that are right for a problem with at least one free step.

    `forward` asks that the forward tables be right as well.
    """
    check_steps(problem)
    needed = DEPTHS[0] if problem.is_walled else free_propagators(problem).depth
    for depth in DEPTHS:
        if needed <= depth or needed == np.inf:
            tables = _at_depth(problem, depth)
            needed = tables.depth_needed(tables.ways, problem.n, forward=forward)
            if needed <= depth:
                error = tables.backward[problem.n - 1].error
                if error > _TOLERANCE:
                    raise TabulationError(f"its tables between these walls are off by {error:.2g}")
                return tables
            if tables.complete and needed == np.inf:
                break
    unlikely = "" if tables.complete else ", or none that is likely enough to be tabulated"
    goal = "" if problem.end is None else f" to end={problem.end.flat[0]:g}"
    raise ImpossibleError(
        f"no path of n={problem.n} jumps from start={problem.start.flat[0]:g}{goal} stays between "
        f"the walls at {problem.lower:g} and {problem.upper:g}{unlikely}"
    )
