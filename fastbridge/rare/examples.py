"""The example paths that an estimate keeps. Values are signed, as they are there."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastbridge.rare.curve import Curve
from fastbridge.rare.estimate import Estimate
from fastbridge.tables.lookup import Array

# Given a level, the log-probability of exceeding it and a size, the values and paths of that many
# independent walkers that do. It raises `OutOfReach` if it cannot.
Draw: TypeAlias = Callable[[float, float, int], tuple[Array, NDArray[Any]]]

_RUNGS = 32
_EACH = 20
_POSITIONS = 1 << 20  # Long paths get fewer rungs.


class OutOfReach(ValueError):
    """An event is too rare for rejection, and no sampler is conditioned on it."""


def choose(estimate: Estimate, x: float, size: int) -> NDArray[Any]:
    """At most `size` of the examples above `x`, the most typical first.

    One that was drawn above a lower level and lies above `x` is a draw from the tail at `x`. One
    from a higher level is of a rarer tail, so those come last, the nearest first.
    """
    above = np.flatnonzero(estimate.example_values > x)
    above = np.random.default_rng(0).permutation(above)  # They are kept in order of value.
    levels = estimate.example_levels[above]
    order = np.lexsort((np.where(levels > x, levels, -levels), levels > x))
    return estimate.example_paths[above[order[:size]]]


def stocked(curve: Curve, draw: Draw, down_to: float) -> Estimate:
    """The estimate with examples for a ladder of levels, for use where `draw` cannot follow."""
    estimate = curve.estimate
    room = _POSITIONS // math.prod(estimate.example_paths.shape[1:])
    decades = -math.log10(down_to)
    rungs = max(min(_RUNGS, math.ceil(decades) + 1, room // _EACH), 1)
    ladder = curve.level(10.0 ** np.linspace(-decades, 0, rungs))
    # A range that ends is last exceeded at the level before.
    last = estimate.levels[estimate.log_probabilities > -np.inf][-1:]
    found = [(estimate.example_values, estimate.example_paths, estimate.example_levels)]
    for level in np.unique(np.fmin(ladder, last)) if len(last) else ():
        try:
            log = float(curve.log_probability(level))
            values, paths = draw(level, log, max(min(_EACH, room), 1))
        except OutOfReach:
            break
        found.append((values, paths, np.full(len(values), level)))
    values, paths, levels = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(values, kind="stable")
    return estimate._replace(
        example_values=values[order], example_paths=paths[order], example_levels=levels[order]
    )
