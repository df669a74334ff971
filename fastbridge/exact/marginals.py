"""Exact laws of a position or a jump of a constrained walk.

Each is the law of the first part of a sum: the jumps up to the step, given that the later ones
finish the way.
"""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.constraints.dense_guides import or_else_panels, rough_law
from fastbridge.constraints.posing import check
from fastbridge.constraints.problem import ImpossibleError, Problem, free_propagators
from fastbridge.constraints.stepwise import MAX_STEPS, check_steps, step_tables
from fastbridge.exact import rough
from fastbridge.laws.gaussian import GaussianShape
from fastbridge.laws.lattice import LatticeShape
from fastbridge.planning.methods import choose
from fastbridge.tables.density import frontier
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import UNDERFLOW_DEPTH, propagators
from fastbridge.tables.quadrature import log_convolution
from fastbridge.tables.sites import Sites, log_sum
from fastbridge.tables.table import EVERYWHERE, Table, everywhere


class Part(NamedTuple):
    """`origin + scale z`, where `z` has a density proportional to `first(z) second(total − z)`."""

    first: Table | Sites
    second: Table | Sites
    total: Array
    origin: Array
    scale: float


class _ExactLaw:
    def __init__(self, part: Part) -> None:
        self._part = part
        self._log_norm = self._log_mass()

    def _log_mass(self, below: Array | None = None) -> Array:
        first, second, total = self._part[:3]
        if isinstance(first, Sites):
            return log_sum(*first.positive, second, total, below)
        assert isinstance(second, Table)
        return log_convolution(first, second, total, below)

    def _standardise(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            z = (checks.arguments("x", x) - self._part.origin) / self._part.scale
        return np.asarray(np.clip(z, -EVERYWHERE, EVERYWHERE))

    def _density(self, z: Array) -> Array:
        part = self._part
        return np.asarray(np.exp(part.first(z) + part.second(part.total - z) - self._log_norm))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value up to and including `x`."""
        part, z = self._part, self._standardise(x)
        below = np.floor(z) + 0.5 if part.first.integer else z
        return np.minimum(np.exp(self._log_mass(below) - self._log_norm), 1.0)[()]


class ExactDensity(_ExactLaw):
    """The exact law of a real position or jump."""

    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`."""
        return (self._density(self._standardise(x)) / self._part.scale)[()]


class ExactMasses(_ExactLaw):
    """The exact law of an integer position or jump."""

    def pmf(self, x: ArrayLike) -> Any:
        """The probability of `x`."""
        z = self._standardise(x)
        return np.where(z == np.rint(z), self._density(np.rint(z)), 0.0)[()]


class PointMass:
    """The law of a position or jump that the constraint fixes."""

    def __init__(self, value: Array) -> None:
        self._value = value

    def pmf(self, x: ArrayLike) -> Any:
        """1 at the value, and 0 elsewhere."""
        return np.where(checks.arguments("x", x) == self._value, 1.0, 0.0)[()]

    def pdf(self, x: ArrayLike) -> Any:
        """Infinite at the value, and 0 elsewhere."""
        return np.where(self.pmf(x), np.inf, 0.0)[()]

    def cdf(self, x: ArrayLike) -> Any:
        """1 from the value on, and 0 before."""
        return np.where(checks.arguments("x", x) >= self._value, 1.0, 0.0)[()]


def _law(part: Part) -> ExactDensity | ExactMasses:
    return (ExactMasses if part.first.integer else ExactDensity)(part)


def _part(problem: Problem, m: int, origin: Array) -> Part:
    """The law of `origin` plus the first `m` jumps."""
    shape, loc, scale = problem.form
    if (law := rough_law(problem)) is not None:
        with or_else_panels(problem):
            return Part(*rough.factors(problem, law, m), origin + m * loc, scale)
    if problem.is_walled:
        check_steps(problem, "an exact law between walls")
        tables = step_tables(problem, forward=True)
        first, second = tables.forward(m), tables.backward[problem.n - m]
        return Part(first, second, tables.ways, origin + m * tables.loc, tables.scale)
    before, after = problem.elapsed(m), problem.elapsed(problem.n, m)
    if problem.end is None:
        first = propagators(shape, UNDERFLOW_DEPTH).over(before)
        origin = origin + before * loc
        return Part(first, everywhere(shape.integer), np.array(EVERYWHERE), origin, scale)
    # These two bridges do not depend on the drift, so give them one that makes the end typical.
    if isinstance(shape, GaussianShape):
        free, line = (
            propagators(shape, UNDERFLOW_DEPTH),
            (problem.end - problem.start) * (before / problem.duration),
        )
        return Part(free.over(before), free.over(after), np.array(0.0), origin + line, scale)
    if isinstance(shape, LatticeShape):
        typical = LatticeShape(round(float(problem.ways.mean() + 1) / (problem.n + 2), 12))
        problem = dataclasses.replace(problem, form=problem.form._replace(shape=typical))
    free = free_propagators(problem, extra_depth=750.0)
    return Part(free.over(before), free.over(after), problem.ways, origin + before * loc, scale)


def marginal(problem: Problem, m: int) -> Any:
    if m == 0:
        return PointMass(problem.start)
    if m == problem.n and problem.end is not None:
        return PointMass(problem.end)
    return _law(_part(problem, m, problem.start))


def _check_frontier(problem: Problem) -> None:
    """Refuse, as its sampler would, a walk that needs jumps where their formula has given out."""
    unwalled = problem.without_walls()
    if frontier(free_propagators(unwalled)[1], problem.form.shape.support).max() > -np.inf:
        choose(unwalled, "auto")


def effective_jump(problem: Problem, y: Array, m: int) -> Any:
    """The first jump of the walk that has `n − m` steps from `y`."""
    rest = problem.after(m, y)
    y, end = rest.start, rest.end
    check(rest)
    if end is not None and rest.n == 1:
        if np.any(problem.form.shape.log_propagator(rest.ways.ravel(), 1) == -np.inf):
            raise ImpossibleError("one jump cannot reach the end")
        return PointMass(end - y)
    if rough_law(problem) is not None:
        return _law(_part(rest, 1, np.array(0.0)))
    if not problem.form.shape.named and end is not None:
        _check_frontier(rest)
    if problem.is_walled and rest.is_walled and problem.n <= MAX_STEPS:
        tables = step_tables(problem)
        way = tables.way_left(y, rest.n)
        if tables.covers(way, rest.n):
            second = tables.backward[rest.n - 1]
            return _law(Part(tables.jump, second, way, np.array(tables.loc), tables.scale))
    return _law(_part(rest, 1, np.array(0.0)))
