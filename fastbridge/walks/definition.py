"""What a walk is: its checked arguments, its sampler, and how it prints and pickles."""

import contextlib
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastbridge.common import checks
from fastbridge.constraints.grid import Grid
from fastbridge.constraints.posing import pose
from fastbridge.constraints.request import read
from fastbridge.laws.base import JumpLaw, reduce_by_value, standard_form, tabulating
from fastbridge.laws.scipy_laws import as_law
from fastbridge.laws.ticks import rounding
from fastbridge.numerics.tiles import Sampler
from fastbridge.planning.methods import can_wait
from fastbridge.planning.parts import NAMES, plan
from fastbridge.run.paths import native_dtype
from fastbridge.samplers.ticks import on_grid
from fastbridge.statistics.observables import Observable, resolve

_SHOWN = 6  # More pins and windows than this are only counted in a `repr`.


class Definition:
    _arguments: tuple[str, ...]  # Those that the subclass takes by keyword.

    def __init__(
        self,
        jumps: Any,
        n: int,
        start: Any,
        end: Any,
        walls: tuple[Any, Any],
        through: Any,
        potential: Any,
        times: Any,
        method: str,
    ) -> None:
        self._jumps, self._potential = as_law(jumps), potential
        form, tick = standard_form(self._jumps), self._jumps._tick
        integer = form.shape.integer and tick is None
        # The constraints in the units of the paths.
        self._given = given = read(n, start, end, walls, through, potential, times, integer=integer)
        self._grid = grid = None if tick is None else Grid(tick, given)
        self._problem = grid.pose(form) if grid else pose(form, given)
        if not isinstance(method, str) or method not in NAMES:
            raise ValueError(f"method must be one of {', '.join(NAMES)}, not {method!r}")
        # One who wants only a probability or an exact law does not pay for a sampler.
        with tabulating(self._jumps), self._explaining():
            waits = method == "auto" and can_wait(self._problem)
        self._planned = None if waits else self._plan(method)

    def _plan(self, method: str) -> tuple[str, Sampler]:
        with tabulating(self._jumps), self._explaining():
            name, sampler = plan(self._problem, method)
        return name, on_grid(sampler, self._grid) if self._grid else sampler

    def _chosen(self) -> tuple[str, Sampler]:
        if self._planned is None:
            self._planned = self._plan("auto")
        return self._planned

    @property
    def _sampler(self) -> Sampler:
        return self._chosen()[1]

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
        return self._chosen()[0]

    @property
    def start(self) -> Any:
        """The first position."""
        return self._as_given(self._given.start)

    @property
    def end(self) -> Any:
        """The last position, or None if it is free."""
        return None if self._given.end is None else self._as_given(self._given.end)

    @property
    def lower(self) -> Any:
        """The lower wall, if any: a number, or an array with one for each step."""
        return self._wall(self._given.lower, np.ceil)

    @property
    def upper(self) -> Any:
        """The upper wall, if any, like `lower`."""
        return self._wall(self._given.upper, np.floor)

    @property
    def through(self) -> dict[int, Any] | None:
        """The pins and windows by rising step, if any."""
        given = self._given
        found: dict[int, Any] = {m: int(x) if given.integer else x for m, x in given.pins.items()}
        for m, window in given.windows.items():
            found[m] = tuple(side if math.isfinite(side) else None for side in window)
        return dict(sorted(found.items())) or None

    @property
    def potential(self) -> Any:
        """The function `V(x, m)` that weighs the paths, if any."""
        return self._potential

    @property
    def times(self) -> NDArray[np.float64] | None:
        """The time of each position, if they were given."""
        return self._given.times

    def _wall(self, wall: Any, inwards: Any) -> Any:
        """Between integers, a wall that does not move is at the nearest one inside."""
        if isinstance(wall, np.ndarray):
            return wall
        if math.isinf(wall):
            return None
        return float(inwards(wall)) if self._given.integer else wall

    def _as_given(self, positions: NDArray[np.float64]) -> Any:
        typed = positions.astype(native_dtype(self._given.integer))
        return typed if typed.ndim else typed.item()

    def _explaining(self) -> contextlib.AbstractContextManager[None]:
        return self._grid.explaining() if self._grid else contextlib.nullcontext()

    def _observables(self, observables: Any) -> tuple[Observable, ...]:
        wanted = resolve(observables, self.n, integer=self._given.integer)
        if self._grid is None:
            return wanted
        tick, origin = self._grid.tick, np.abs(self._given.start).max()
        return tuple(each.with_leeway(lambda x: rounding(x, tick, origin)) for each in wanted)

    def _keywords(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in (*self._arguments, "method")}

    def __repr__(self) -> str:
        shown = [repr(self.jumps), f"n={self.n}"]
        for name, value in self._keywords().items():
            if isinstance(value, np.ndarray):
                shown.append(f"{name}=<array of shape {value.shape}>")
            elif name == "through" and value and len(value) > _SHOWN:
                shown.append(f"through=<{len(value):,} steps>")
            elif name == "potential" and value is not None:
                shown.append(f"potential={getattr(value, '__name__', type(value).__name__)}")
            elif value is not None and (value != 0 or name in ("lower", "upper")):
                shown.append(f"{name}={value!r}")
        return f"{type(self).__name__}({', '.join(shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        make = functools.partial(type(self), **self._keywords())
        if self._given.potential is None:
            return make, (self.jumps, self.n)
        make = functools.partial(make, potential=self._given.potential.function)
        return reduce_by_value(make, self.jumps, self.n)

    def _rows(self, size: Any, first: Any) -> tuple[int, int]:
        """The first row and the number of rows for `size` walkers: each has a row for each gap."""
        gaps = self._problem.start.size
        size = checks.whole("size", size, 0, 2**62 // gaps)
        return gaps * checks.whole("first", first, 0, 2**62 // gaps), gaps * size
