"""Functions of whole numbers, listed site by site, and the sums of their products."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fastbridge.tables.lookup import Array


@dataclass(frozen=True, eq=False)
class Sites:
    """The logarithm of a function of whole numbers, which is zero outside those listed."""

    low: float
    logs: Array
    integer = True

    def __call__(self, x: Any) -> Array:
        index = np.asarray(x) - self.low
        inside = (index >= 0) & (index < len(self.logs))
        return np.where(inside, self.logs[np.where(inside, index, 0).astype(np.int64)], -np.inf)

    @property
    def x(self) -> Array:
        return self.low + np.arange(float(len(self.logs)))

    @cached_property
    def positive(self) -> tuple[Array, Array]:
        """The sites where it is not zero, and its logarithm there."""
        index = np.flatnonzero(self.logs > -np.inf)
        return index.astype(np.float64) + self.low, self.logs[index]


def log_sum(
    x: Array, logs: Array, other: Callable[[Array], Array], s: Any, below: Any = None
) -> Array:
    """The logarithm of `Σ exp(logs + other(s − x))`, over all the rising `x` or those `below`."""
    s, counts = np.broadcast_arrays(s, len(x) if below is None else np.searchsorted(x, below))
    out = np.full(s.shape, -np.inf)
    for total in np.unique(s):
        terms = logs + other(total - x)
        top = terms.max(initial=-np.inf)
        if top > -np.inf:
            sums = np.append(0.0, np.cumsum(np.exp(terms - top)))
            with np.errstate(divide="ignore"):
                out[s == total] = top + np.log(sums[counts[s == total]])
    return out
