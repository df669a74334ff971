"""Exact laws of any walk, from those of the one part and the one gap that they depend on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastbridge.common import checks
from fastbridge.constraints.posing import check
from fastbridge.constraints.problem import ImpossibleError, Problem
from fastbridge.exact import edges, marginals
from fastbridge.tables.lookup import Array


class ByGap:
    """A law for each gap. Its methods are theirs, and broadcast against the gaps."""

    def __init__(self, laws: list[Any], which: NDArray[np.int64]) -> None:
        self._laws, self._which = laws, which

    def __dir__(self) -> list[str]:
        return [name for name in dir(self._laws[0]) if not name.startswith("_")]

    def __getattr__(self, name: str) -> Callable[[ArrayLike], Array]:
        if name.startswith("_"):
            raise AttributeError(name)
        methods = [getattr(law, name) for law in self._laws]

        def method(x: ArrayLike) -> Array:
            x, which = np.broadcast_arrays(checks.arguments("x", x), self._which)
            out = np.empty(x.shape)
            for index, each in enumerate(methods):
                out[which == index] = each(x[which == index])
            return out

        return method


def _spread(law: Any, part: Problem, batch: tuple[int, ...]) -> Any:
    """A part between two pins is the same for all gaps."""
    return law if part.start.shape == batch else ByGap([law], np.zeros(batch, np.int64))


def marginal(problem: Problem, m: int) -> Any:
    if problem.pins:
        first, part = problem.part_from(m)
        if m == first > 0:
            return marginals.PointMass(np.full(problem.start.shape, dict(problem.pins)[m]))
        return _spread(marginal(part, m - first), part, problem.start.shape)
    if m == 0 or (m == problem.n and problem.end is not None):
        return marginals.marginal(problem, m)
    if problem.start.ndim and problem.is_walled:
        gaps, which = problem.distinct()
        return ByGap([marginal(problem.only(gap), m) for gap in gaps], which)
    return (marginals if problem.at_edge is None else edges).marginal(problem, m)


def effective_jump(problem: Problem, y: Array, m: int) -> Any:
    if problem.corridor is not None:
        low, high = problem.corridor[m]
        if np.any((y < low) | (y > high)):
            raise ImpossibleError(f"it is not between the walls at {low:g} and {high:g}")
    if problem.pins:
        first, part = problem.part_from(m)
        rest = part.after(m - first, y)
        batch = np.broadcast_shapes(rest.start.shape, problem.start.shape)
        return _spread(effective_jump(part, y, m - first), rest, batch)
    if problem.is_walled and (problem.start.ndim or y.ndim):
        gaps, owners = problem.distinct()
        places, owners = np.broadcast_arrays(y, owners)
        pairs, which = np.unique([places.ravel(), owners.ravel()], False, True, axis=1)
        gaps = gaps[pairs[1].astype(int)]
        cases = zip(map(problem.only, gaps), map(np.array, pairs[0]), strict=True)
        return ByGap([effective_jump(*case, m) for case in cases], which.reshape(places.shape))
    rest = problem.after(m, y)
    if rest.at_edge is None:
        return marginals.effective_jump(problem, y, m)
    check(rest)
    return edges.first_jump(rest)
