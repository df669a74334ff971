"""Exact laws of bridges, if some of their ends are at the very edge of reach."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastbridge.constraints.problem import Problem
from fastbridge.exact import marginals
from fastbridge.tables.lookup import Array


class PartlyFixed:
    """The laws of several gaps, of which some are point masses."""

    def __init__(self, fixed: NDArray[np.bool_], point: marginals.PointMass, others: Any) -> None:
        self._fixed, self._point, self._others = fixed, point, others

    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`; infinite at a value that is fixed."""
        return np.where(self._fixed, self._point.pdf(x), self._others.pdf(x))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value up to and including `x`."""
        return np.where(self._fixed, self._point.cdf(x), self._others.cdf(x))


def _joined(problem: Problem, values: Array, law: Callable[[Problem], Any]) -> Any:
    """`values` for the gaps at the edge, and the `law` of a problem that has none for the rest."""
    assert problem.at_edge is not None
    point = marginals.PointMass(values)
    if problem.at_edge.all():
        return point
    return PartlyFixed(problem.at_edge, point, law(problem.within_reach()))


def marginal(problem: Problem, m: int) -> Any:
    return _joined(problem, problem.line(m), lambda inner: marginals.marginal(inner, m))


def first_jump(problem: Problem) -> Any:
    assert problem.end is not None
    jump = (problem.end - problem.start) * problem.elapsed(1) / problem.duration
    return _joined(problem, jump, lambda inner: marginals.effective_jump(inner, inner.start, 0))
