"""The exact law of a position or jump on a grid, from that of its number of ticks."""

from typing import Any

from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.exact.marginals import PointMass
from fastbridge.laws.ticks import count_ticks
from fastbridge.tables.lookup import Array


class MassesOnGrid:
    """The exact law of a position or jump. A value within rounding of a site is on it."""

    def __init__(self, law: Any, tick: float, origin: Array | float) -> None:
        self._law, self._tick, self._origin = law, tick, origin

    def _ticks(self, x: ArrayLike) -> Array:
        return count_ticks(checks.arguments("x", x), self._tick, self._origin)

    def pmf(self, x: ArrayLike) -> Any:
        """The probability of `x`."""
        return self._law.pmf(self._ticks(x))

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value up to and including `x`."""
        return self._law.cdf(self._ticks(x))


class PointOnGrid(MassesOnGrid):
    """The law of a position or jump that the constraint fixes."""

    def pdf(self, x: ArrayLike) -> Any:
        """Infinite at the value, and 0 elsewhere."""
        return self._law.pdf(self._ticks(x))


def on_grid(law: Any, tick: float, origin: Array | float) -> MassesOnGrid:
    return (PointOnGrid if isinstance(law, PointMass) else MassesOnGrid)(law, tick, origin)
