"""A walk whose jumps are multiples of a tick that is not whole.

Its grid passes through its start. It is posed, planned and drawn as an integer walk from 0 that
counts ticks, and only what goes in and comes out is converted.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbridge.constraints.problem import FREE, ImpossibleError, Problem, pose, read_limits
from fastbridge.laws.base import StandardForm
from fastbridge.laws.ticks import count_ticks
from fastbridge.tables.lookup import Array

_MAX_TICKS = 2.0**44  # Further from 0, rounding would blur the sites.
_BEYOND = 2.0**60  # No walker gets this many ticks from its start.


@dataclass(frozen=True, eq=False)
class Grid:
    """The ends and walls as they were given."""

    tick: float
    start: Array
    end: Array | None
    lower: float
    upper: float
    integer = False

    def ticks(self, name: str, x: Array) -> Array:
        """How many ticks `x` is from the start. It must be on the grid."""
        if np.abs(x).max(initial=0) > _MAX_TICKS * self.tick:
            raise ValueError(
                f"{name} must be at most {_MAX_TICKS * self.tick:.3g} in size, for floats to tell "
                f"ticks of {self.tick!r} apart, not {np.abs(x).max():g}"
            )
        ticks = count_ticks(x, self.tick, self.start)
        if (off := ticks != np.rint(ticks)).any():
            start, x = (np.broadcast_to(part, off.shape)[off][0] for part in (self.start, x))
            below = start + math.floor(ticks[off][0]) * self.tick
            raise ImpossibleError(
                f"{name} must be a whole number of ticks of {self.tick!r} from start={start:.14g}, "
                f"such as {below:.14g} or {below + self.tick:.14g}, not {x:.14g}"
            )
        return ticks

    def pose(self, form: StandardForm, n: Any) -> Problem:
        start = self.ticks("start", self.start)
        end = FREE if self.end is None else self.ticks("end", self.end)
        walls = np.array([self.lower, self.upper])
        ticks = np.clip(count_ticks(walls, self.tick, self.start.flat[0]), -_BEYOND, _BEYOND)
        with self.explaining():
            return pose(form, n, start, end, tuple(np.where(np.isinf(walls), walls, ticks)))

    @contextlib.contextmanager
    def explaining(self) -> Iterator[None]:
        """Say what the numbers mean, if the integer walk is impossible."""
        try:
            yield
        except ImpossibleError as error:
            given = {name: getattr(self, name) for name in ("start", "end", "lower", "upper")}
            shown = ", ".join(
                f"{name}={value:.14g}"
                for name, value in given.items()
                if value is not None and np.ndim(value) == 0 and math.isfinite(value)
            )
            raise ImpossibleError(
                f"{shown or 'a gap'} cannot be met: counted in ticks of {self.tick!r} from the "
                f"start, {error}"
            ) from None


def lay_grid(tick: float, start: Any, end: Any, walls: tuple[Any, Any]) -> Grid:
    grid = Grid(tick, *read_limits(start, end, walls, integer=False))
    if count_ticks(grid.lower, tick, grid.upper) > 0:
        raise ValueError(f"lower must be below upper, not {grid.lower:g} and {grid.upper:g}")
    return grid
