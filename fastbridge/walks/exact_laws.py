"""What is known of a walk without drawing it."""

from typing import Any

from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.constraints.problem import ImpossibleError
from fastbridge.exact import parts
from fastbridge.exact.on_grid import on_grid
from fastbridge.laws.base import tabulating
from fastbridge.walks.definition import Definition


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
        m = checks.whole("m", m, 0, self.n - 1)
        place = checks.positions("y", y, integer=self._given.integer)
        try:
            site = self._grid.ticks("y", place) if self._grid else place
            with tabulating(self.jumps), self._explaining():
                law = parts.effective_jump(self._problem, site, m)
        except ImpossibleError as error:
            raise ValueError(f"no path goes on from y={place} at step m={m}: {error}") from None
        return on_grid(law, self._grid.tick, 0.0) if self._grid else law
