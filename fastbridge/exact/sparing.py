"""A costly function at many points, from its values at a few of them.

A run of points is served by a polynomial if that fits half as many values again as it has terms.
Otherwise it is halved. Only points that were asked for are evaluated, and none twice.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from fastbridge.tables.lookup import Array

_NODES = chebyshev.chebpts2(24)
_DEGREE = 15
_FEW = 32  # Runs of up to this many points are all evaluated.
_TOLERANCE = 2e-8


def sparingly(function: Callable[[Array], Array], x: Array, centre: float, width: float) -> Array:
    """The rows of logarithms that `function` gives for rising points, for any points."""
    x, order = np.unique(x, return_inverse=True)
    with np.errstate(over="ignore"):  # In this variable, power laws are nearly straight.
        u = np.arcsinh(np.clip((x - centre) / width, -1e300, 1e300))
    runs, known, out = [(0, len(x))], np.zeros(len(x), bool), np.empty((0, len(x)))
    while runs:
        nodes = [first + _nodes(u[first:stop]) for first, stop in runs]
        new = np.concatenate(nodes)
        if len(new := np.sort(new[~known[new]])):
            values = function(x[new])
            out = out if len(out) else np.empty((len(values), len(x)))
            out[:, new], known[new] = values, True
        halves = []
        for first, stop in runs:
            rows = slice(first, stop)
            if not known[rows].all() and not _fill(u[rows], out[:, rows], known[rows]):
                middle = np.searchsorted(u[rows], u[first] / 2 + u[stop - 1] / 2)
                middle = first + int(middle or (stop - first) // 2)
                halves += [(first, middle), (middle, stop)]
        runs = halves
    return np.asarray(out[:, order])


def _nodes(u: Array) -> NDArray[np.intp]:
    if len(u) <= _FEW:
        return np.arange(len(u))
    ideal = u[0] + (u[-1] - u[0]) * (1 + _NODES) / 2
    return np.unique([0, *np.searchsorted(u[:-1] / 2 + u[1:] / 2, ideal), len(u) - 1])


def _fill(u: Array, values: Array, known: NDArray[np.bool_]) -> bool:
    """Fill in a run from the values that are known, if a polynomial fits them."""
    given = values[:, known]
    if u[0] == u[-1] or len(_nodes(u)) < len(_NODES) - 3 or not np.isfinite(given).all():
        return False
    t = 2 * (u - u[0]) / (u[-1] - u[0]) - 1
    basis = chebyshev.chebvander(t[known], _DEGREE)
    terms = np.linalg.lstsq(basis, given.T, rcond=None)[0]
    if max(np.abs(basis @ terms - given.T).max(), np.abs(terms[-2:]).max() / 4) > _TOLERANCE:
        return False
    values[:, ~known] = chebyshev.chebval(t[~known], terms)
    return True
