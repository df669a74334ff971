"""The mean and standard deviation of a law, from its tails.

On each side of the median, the mean of the `k`th power of the distance `d` is the integral of
`k d^(k−1)` times the tail. What is still there at a great distance is a power law, which either
has a known remainder or diverges.
"""

import numpy as np

from fastbridge.exact.forms import HIGH, LOW, WIDTH, Form
from fastbridge.exact.quantiles import quantiles
from fastbridge.exact.totals import log_totals
from fastbridge.tables.lookup import Array

_RADII = np.exp2([0.0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256])  # In widths.
_NEGLIGIBLE = 25.0
_FAR_REAL, _FAR_INTEGER = 1e280, 2.0**36  # Well short of where tables end.
_LEVEL_REAL, _LEVEL_INTEGER = 1e-6, 1e-3  # A power that falls more slowly does not fall.
_LEVER = 16.0  # The ratio of the distances from which a power is measured.


def moment(form: Form, gap: int, order: int) -> float:
    """The mean for order 1, and the standard deviation for order 2."""
    median = float(quantiles(form, np.zeros(1), np.array([gap]))[0])
    left, right = (_one_side(form, gap, median, side, order) for side in (LOW, HIGH))
    width = form.of(gap)[WIDTH]
    with np.errstate(invalid="ignore", over="ignore"):
        shift = np.exp(right[0]) - np.exp(left[0])
        if order == 1:
            return float(median + width * shift)
        if np.isinf(shift):
            return np.inf
        return float(width * np.sqrt(np.maximum(np.exp(left[1]) + np.exp(right[1]) - shift**2, 0)))


def _one_side(form: Form, gap: int, median: float, side: int, order: int) -> Array:
    """The logarithms of the means of the first powers of the distance on one side, in widths."""
    integer, width, powers = form.integer, form.of(gap)[WIDTH], np.arange(1.0, order + 1)
    span = abs(form.of(gap)[side] - median)
    if span == 0:
        return np.full(order, -np.inf)

    def tail(d: Array) -> Array:
        return form.tails(median + d if side == HIGH else median - d - integer, gap)[side]

    def integrand(d: Array) -> Array:
        with np.errstate(divide="ignore"):
            slopes = np.array([np.zeros(len(d)), np.log((2 * d + integer) / width)])
        return np.asarray(slopes[:order] + tail(d) - np.log(width))

    far = max(_FAR_INTEGER, 4096 * width) if integer else min(width * _RADII[-1], _FAR_REAL)
    limit = span if np.isfinite(span) else np.ceil(far) if integer else far
    with np.errstate(over="ignore"):
        radii = np.unique(np.minimum(np.append(width * _RADII, limit), limit))
    radii = np.unique(np.ceil(radii)) if integer else radii
    tails = np.full(len(radii), -np.inf)
    for index in range(len(radii)):
        tails[index] = tail(radii[[index]])[0]
        if tails[index] == -np.inf:
            break
    sizes = powers[:, None] * np.log(radii / width) + tails
    matters = sizes > sizes.max(axis=1, keepdims=True) - _NEGLIGIBLE
    rest = np.full(order, -np.inf)
    if np.isinf(span) and matters[:, -1].any():
        nearer = np.ceil(limit / _LEVER) if integer else limit / _LEVER
        falls = (tail(np.array([nearer]))[0] - tails[-1]) / np.log(limit / nearer) - powers
        level = falls < (_LEVEL_INTEGER if integer else _LEVEL_REAL)
        rest = np.where(level, np.inf, sizes[:, -1] + np.log(powers / np.where(level, 1, falls)))
        matters[level] = False
    end = radii[min(np.flatnonzero(matters.any(axis=0)).max(initial=-1) + 1, len(radii) - 1)]
    edges = np.append(0.0, np.geomspace(radii[0], end, int(np.log2(end / radii[0]) / 2) + 2))
    edges = np.unique(np.rint(edges) if integer else edges)
    return log_totals(integrand, edges, integer=integer, known=rest)
