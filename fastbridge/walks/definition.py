"""What a walk is: its checked arguments, its sampler, and how it prints and pickles."""

import contextlib
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastbridge.common import checks
from fastbridge.constraints.grid import lay_grid
from fastbridge.constraints.problem import pose
from fastbridge.laws.base import JumpLaw, standard_form, tabulating
from fastbridge.laws.scipy_laws import as_law
from fastbridge.laws.ticks import rounding
from fastbridge.planning.methods import METHODS, choose
from fastbridge.run.paths import native_dtype
from fastbridge.samplers.ticks import on_grid
from fastbridge.statistics.observables import Observable, resolve


class Definition:
    _arguments: tuple[str, ...]  # Those that the subclass takes by keyword.

    def __init__(
        self, jumps: Any, n: int, start: Any, end: Any, walls: tuple[Any, Any], method: str
    ) -> None:
        self._jumps = as_law(jumps)
        form, tick = standard_form(self._jumps), self._jumps._tick
        self._grid = grid = None if tick is None else lay_grid(tick, start, end, walls)
        self._problem = grid.pose(form, n) if grid else pose(form, n, start, end, walls)
        self._given = grid or self._problem  # The ends and walls in the units of the paths.
        names = ["auto", *dict.fromkeys(name for name, _ in METHODS)]
        if not isinstance(method, str) or method not in names:
            raise ValueError(f"method must be one of {', '.join(names)}, not {method!r}")
        with tabulating(self._jumps), self._explaining():
            self._method, sampler = choose(self._problem, method)
        self._sampler = on_grid(sampler, grid) if grid else sampler

    @property
    def jumps(self) -> JumpLaw:
        """The law of a free jump."""
        return self._jumps

    @property
    def n(self) -> int:
        """The number of jumps. A path has `n + 1` positions."""
        return self._problem.n

    @property
    def method(self) -> str:
        """The name of the sampler in use."""
        return self._method

    @property
    def start(self) -> Any:
        """The first position."""
        return self._as_given(self._given.start)

    @property
    def end(self) -> Any:
        """The last position, or None if it is free."""
        return None if self._given.end is None else self._as_given(self._given.end)

    @property
    def lower(self) -> float | None:
        """The lower wall, if any."""
        return self._given.lower if math.isfinite(self._given.lower) else None

    @property
    def upper(self) -> float | None:
        """The upper wall, if any."""
        return self._given.upper if math.isfinite(self._given.upper) else None

    def _as_given(self, positions: NDArray[np.float64]) -> Any:
        typed = positions.astype(native_dtype(self._given.integer))
        return typed if typed.ndim else typed.item()

    def _explaining(self) -> contextlib.AbstractContextManager[None]:
        return self._grid.explaining() if self._grid else contextlib.nullcontext()

    def _observables(self, observables: Any) -> tuple[Observable, ...]:
        wanted = resolve(observables, self.n, integer=self._given.integer)
        return tuple(map(self._with_leeway, wanted))

    def _with_leeway(self, observable: Observable) -> Observable:
        """A level just above a site of the grid, by rounding, is reached there."""
        if self._grid is None or observable.reduction != "FirstPassage":
            return observable
        leeway = rounding(observable.parameter, self._grid.tick, np.abs(self._grid.start).max())
        return observable._replace(parameter=observable.parameter - leeway)

    def _keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self._arguments, "method")}

    def __repr__(self) -> str:
        shown = [repr(self.jumps), f"n={self.n}"]
        for name, value in self._keywords().items():
            if np.ndim(value):
                shown.append(f"{name}=<array of shape {value.shape}>")
            elif value is not None and (value != 0 or name in ("lower", "upper")):
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._keywords()), (self.jumps, self.n)

    def _rows(self, size: Any, first: Any) -> tuple[int, int]:
        """The first row and the number of rows for `size` walkers: each has a row for each gap."""
        gaps = self._problem.start.size
        size = checks.whole("size", size, 0, 2**62 // gaps)
        return gaps * checks.whole("first", first, 0, 2**62 // gaps), gaps * size
