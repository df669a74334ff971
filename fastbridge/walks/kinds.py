"""The public walks, which differ in their constraint."""

import functools
from typing import Any

from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.constraints.problem import FREE
from fastbridge.exact import edges
from fastbridge.laws.base import tabulating
from fastbridge.walks.drawing import Drawing
from fastbridge.walks.exact_laws import ExactLaws
from fastbridge.walks.summarizing import Summarizing


class Bridge(Drawing, Summarizing, ExactLaws):
    """A walk with both ends fixed.

    Parameters
    ----------
    jumps : law or SciPy distribution
        The law of a free jump.
    n : int
        The number of jumps.
    start, end : float or array_like, default 0
        The first and last positions. Without walls they may be arrays that broadcast together, to
        fill many gaps at once.
    lower, upper : float, optional
        Walls. The walk is conditioned on `lower <= X_m <= upper` at every step.
    method : str, default "auto"
        "auto" for the fastest exact sampler, "ars" for step-by-step acceptance-rejection, or a
        name that `method` has reported.
    """

    _arguments: tuple[str, ...] = ("start", "end", "lower", "upper")

    def __init__(
        self,
        jumps: Any,
        n: int,
        *,
        start: ArrayLike = 0,
        end: ArrayLike = 0,
        lower: float | None = None,
        upper: float | None = None,
        method: str = "auto",
    ) -> None:
        super().__init__(jumps, n, start, end, (lower, upper), method)

    @functools.wraps(ExactLaws.marginal)
    def marginal(self, m: int) -> Any:
        if self._problem.at_edge is None:
            return super().marginal(m)
        with tabulating(self.jumps):
            return edges.marginal(self._problem, checks.whole("m", m, 0, self.n))

    @functools.wraps(ExactLaws.effective_jump)
    def effective_jump(self, y: ArrayLike, m: int) -> Any:
        problem, m = self._problem, checks.whole("m", m, 0, self.n - 1)
        place = checks.positions("y", y, integer=False)
        if not (place.ndim and problem.has_wall):
            rest = edges.remainder(problem, place, m)
            if rest.at_edge is not None:
                rest.check()
                with tabulating(self.jumps):
                    return edges.first_jump(rest)
        return super().effective_jump(y, m)


class Walk(Drawing, Summarizing, ExactLaws):
    """A walk with a free end. With no wall, it is the free walk.

    Parameters
    ----------
    jumps, n, lower, upper, method
        As for `Bridge`.
    start : float, default 0
        The first position.
    """

    _arguments: tuple[str, ...] = ("start", "lower", "upper")

    def __init__(
        self,
        jumps: Any,
        n: int,
        *,
        start: float = 0,
        lower: float | None = None,
        upper: float | None = None,
        method: str = "auto",
    ) -> None:
        super().__init__(jumps, n, start, FREE, (lower, upper), method)


class Excursion(Bridge):
    """A bridge from 0 to 0 that never goes below 0.

    Parameters
    ----------
    jumps, n, method
        As for `Bridge`.
    """

    _arguments = ()

    def __init__(self, jumps: Any, n: int, *, method: str = "auto") -> None:
        super().__init__(jumps, n, lower=0, method=method)


class Meander(Walk):
    """A walk with a free end that never goes below 0.

    Parameters
    ----------
    jumps, n, method
        As for `Bridge`.
    start : float, default 0
        The first position.
    """

    _arguments = ("start",)

    def __init__(self, jumps: Any, n: int, *, start: float = 0, method: str = "auto") -> None:
        super().__init__(jumps, n, start=start, lower=0, method=method)
