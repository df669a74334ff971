"""What is known of a walk without drawing it."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.constraints.problem import ImpossibleError
from fastbridge.constraints.space import SpaceProblem
from fastbridge.exact import parts, probabilities, space
from fastbridge.exact.on_grid import on_grid
from fastbridge.laws.base import check_one_dimension, tabulating
from fastbridge.tables.lookup import Array
from fastbridge.walks.definition import Definition

_LEAST, _MOST = math.log(sys.float_info.min), math.log(sys.float_info.max)


class ExactLaws(Definition):
    def marginal(self, m: int) -> Any:
        """The exact law of the position `X_m`.

        Parameters
        ----------
        m : int
            The step, from 0 to `n`.

        Returns
        -------
        law
            An object with `cdf(x)`, and with `pdf(x)` or, for jumps on a grid, `pmf(x)`. They
            broadcast `x` against `start` and `end`.
        """
        with tabulating(self.jumps):
            if isinstance(self._posed, SpaceProblem):
                return space.marginal(self._posed, checks.whole("m", m, 0, self.n))
            law = parts.marginal(self._problem, checks.whole("m", m, 0, self.n))
        return on_grid(law, self._grid.tick, self._grid.origin) if self._grid else law

    def effective_jump(self, y: ArrayLike, m: int) -> Any:
        """The exact law of the next jump of a walker that is at `y` after `m` jumps.

        Parameters
        ----------
        y : float or array_like
            The position.
        m : int
            The step, from 0 to `n - 1`.

        Returns
        -------
        law
            As for `marginal`.
        """
        check_one_dimension(self.jumps, "effective_jump")
        m = checks.whole("m", m, 0, self.n - 1)
        place = checks.positions("y", y, integer=self._given.integer)
        try:
            site = self._grid.ticks("y", place) if self._grid else place
            with tabulating(self.jumps), self._explaining():
                law = parts.effective_jump(self._problem, site, m)
        except ImpossibleError as error:
            raise ValueError(f"no path goes on from y={place} at step m={m}: {error}") from None
        return on_grid(law, self._grid.tick, 0.0) if self._grid else law

    def stay_probability(self, *, log: bool = False) -> Any:
        """The chance of meeting the walls and windows, for a walk with only the ends and pins.

        With a potential it is that walk's mean weight, counting 0 for a path that fails them.

        Parameters
        ----------
        log : bool, default False
            Return the natural logarithm, which can be far beyond the range of a float.

        Returns
        -------
        float or ndarray
            Of the shape of `start` and `end`.
        """
        with tabulating(self.jumps), self._explaining():
            if isinstance(self._posed, SpaceProblem):
                return _as_asked(space.log_stay(self._posed, relative=bool(log)), log)
            return _as_asked(probabilities.log_stay(self._problem, relative=bool(log)), log)

    def exit_probability(self, *, log: bool = False) -> Any:
        """One minus `stay_probability`, with its relative accuracy however small it is.

        Parameters
        ----------
        log : bool, default False
            Return the natural logarithm, which can be far beyond the range of a float.

        Returns
        -------
        float or ndarray
            Of the shape of `start` and `end`. It is 0 only if no path can leave.
        """
        if self._posed.potential is not None:
            raise ValueError(
                "a walk with a potential has no exit_probability; stay_probability() gives its "
                "mean weight"
            )
        with tabulating(self.jumps), self._explaining():
            if isinstance(self._posed, SpaceProblem):
                return _as_asked(space.log_exit(self._posed), log)
            return _as_asked(probabilities.log_exit(self._problem), log)


def _as_asked(logs: Array, log: bool) -> Any:
    if not log and (beyond := np.isfinite(logs) & ((logs < _LEAST) | (logs > _MOST))).any():
        raise ValueError(
            f"the result, about 1e{logs[beyond][0] / math.log(10):.0f}, is beyond the range of a "
            "float; pass log=True"
        )
    values = logs if log else np.exp(logs)
    return values if values.ndim else float(values)
