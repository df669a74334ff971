"""Where a law's tails stop being right, because the table of a jump ends too soon.

That is where a formula for the density turns to noise, or where a very heavy tail meets the
greatest number that a position can be.
"""

import math

import numpy as np

from fastbridge.constraints.dense_guides import rough_law
from fastbridge.constraints.problem import Problem
from fastbridge.tables.density import frontier
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import UNDERFLOW_DEPTH, propagators
from fastbridge.tables.table import limit

_PROMISED = math.log(1e-5)
_HARMLESS = -670.0  # Jumps this rare are missed only as floats run out.


def trusted_down_to(problem: Problem) -> Array:
    """The least log-chances in the lower and the upper tail of a position that are still right."""
    shape = problem.form.shape
    if rough_law(problem) is not None:
        return np.full(2, -np.inf)
    table = propagators(shape, UNDERFLOW_DEPTH)[1]
    edges = np.array([table.low, table.high]) + np.array([0.5, -0.5]) * shape.integer
    # What is missing, if the tail goes on as it fell over its last tenth.
    inner = edges - (edges - table.centre) / 10
    inner = np.rint(inner) if shape.integer else inner
    with np.errstate(all="ignore"):
        lengths = np.abs(edges - inner) / np.fmax(table(inner) - table(edges), 0.1)
        missing = table(edges) + np.log(np.maximum(lengths, shape.integer))
    at_limit = np.abs(edges) > limit(shape.integer) / 2
    noisy = (frontier(table, shape.support) > -np.inf) & ~at_limit
    # A bridge needs a second jump as great to come back.
    missing = np.where(noisy | (at_limit & (problem.end is None)), missing, -np.inf)
    return np.where(missing > _HARMLESS, missing + math.log(problem.n) - _PROMISED, -np.inf)
