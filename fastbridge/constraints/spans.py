"""How far the sums of 0 to `n` jumps go, as rows of their least and greatest value.

A potential counts for its greatest weight within these limits, so they should be tight.
"""

import numpy as np

from fastbridge.constraints.courses import Axis, intersection
from fastbridge.tables.lookup import Array
from fastbridge.tables.quadrature import log_moment
from fastbridge.tables.table import Table

_RATES, _STEEPEST = 32, 4.0  # Those tried in Chernoff's bound.


def of_any_jumps(jump: Table, n: int) -> Array:
    """All that the jump's table allows."""
    inset = np.array([0.5, -0.5]) * jump.integer
    return np.outer(np.arange(n + 1.0), np.array([jump.low, jump.high]) + inset) - inset


def of_likely_jumps(jump: Table, n: int, depth: float) -> Array:
    """Limits that sums pass with a chance below `exp(-depth)`, by Chernoff's bound."""
    k, spans = np.arange(n + 1), np.full((2, n + 1), np.inf)
    for span, sign, edge in zip(spans, (-1, 1), (jump.low, jump.high), strict=True):
        unit = depth / (abs(edge - jump.centre) + jump.width)
        for rate in unit * np.geomspace(1 / (n + 1), _STEEPEST, _RATES):
            np.minimum(span, (k * log_moment(jump, sign * rate) + depth) / rate, out=span)
    spans = np.ceil(spans) + 0.5 if jump.integer else spans
    return intersection(spans.T * [-1, 1], of_any_jumps(jump, n))


def of_stable_jumps(standard: Table, axis: Axis) -> Array:
    """Along an axis, they go no further than one jump over their time."""
    problem, k = axis.problem, np.arange(1, axis.problem.n + 1)
    time = np.abs(problem.elapsed(axis.step(k), axis.step(0))).astype(float)
    loc, scale = np.array(problem.frame_over(time))[:, :, None]
    with np.errstate(over="ignore"):
        spans = loc - k[:, None] * axis.frame.loc + scale * [standard.low, standard.high]
        return np.vstack([[0.0, 0.0], spans / axis.frame.scale])
