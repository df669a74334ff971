"""The constraints as a user gave them, each checked by itself."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastbridge.common import checks
from fastbridge.constraints.potential import Potential, snapshot
from fastbridge.tables.lookup import Array

MAX_STEPS = 10**7
FREE = object()  # The end of a walk that has none.

Wall: TypeAlias = float | Array  # A number, or one for each step. An infinity is no wall.


class Request(NamedTuple):
    n: int
    integer: bool
    start: Array
    end: Array | None
    lower: Wall
    upper: Wall
    pins: dict[int, float]  # By rising step,
    windows: dict[int, tuple[float, float]]  # as are these.
    potential: Potential | None
    times: Array | None

    @property
    def walls(self) -> tuple[Wall, Wall]:
        """With the windows folded in."""
        return self._narrowed(self.windows)

    @property
    def limits(self) -> tuple[Wall, Wall]:
        """With the pins folded in as well."""
        return self._narrowed(self.windows | {m: (x, x) for m, x in self.pins.items()})

    def _narrowed(self, windows: dict[int, tuple[float, float]]) -> tuple[Wall, Wall]:
        if not windows:
            return self.lower, self.upper
        lower, upper = (np.full(self.n + 1, wall) for wall in (self.lower, self.upper))
        steps, (lows, highs) = list(windows), np.array(list(windows.values())).T
        lower[steps], upper[steps] = np.maximum(lower[steps], lows), np.minimum(upper[steps], highs)
        return lower, upper


def read(
    n: Any,
    start: Any,
    end: Any,
    walls: tuple[Any, Any],
    through: Any = None,
    potential: Any = None,
    times: Any = None,
    *,
    integer: bool,
) -> Request:
    n = checks.whole("n", n, 1, MAX_STEPS)
    return Request(
        n,
        integer,
        *_ends(start, end, integer),
        read_wall("lower", walls[0], -math.inf, n),
        read_wall("upper", walls[1], math.inf, n),
        *_through(through, n, integer),
        None if potential is None else Potential(snapshot(potential), integer),
        None if times is None else read_times(times, n),
    )


def _ends(start: Any, end: Any, integer: bool) -> tuple[Array, Array | None]:
    start = checks.positions("start", start, integer=integer)
    if end is not FREE:
        end = checks.positions("end", end, integer=integer)
        try:
            if start.ndim or end.ndim:
                start, end = (np.array(x, order="C") for x in np.broadcast_arrays(start, end))
        except ValueError:
            raise ValueError(
                f"start and end must broadcast together, and shapes {start.shape} and {end.shape} "
                "do not"
            ) from None
    if start.size == 0:
        raise ValueError(f"start and end must hold at least one gap, not shape {start.shape}")
    return start, None if end is FREE else end


def _by_step(name: str, value: Any, n: int, absent: float | None = None) -> Array:
    """`n + 1` numbers, which are finite or else `absent`."""
    array = checks.reals(name, value)
    if array.shape != (n + 1,):
        raise ValueError(
            f"{name} must have one number for each of the {n + 1:,} positions from step 0 to "
            f"{n:,}, not shape {array.shape}"
        )
    if (bad := ~(np.abs(array) <= checks.MAX_GIVEN) & (array != absent)).any():
        other = "" if absent is None else f", or {absent} where there is no wall"
        raise ValueError(
            f"{name} must be finite{other}, not {array[bad][0]} at step {bad.argmax()}"
        )
    array.flags.writeable = False
    return array


def _is_several(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def read_wall(name: str, value: Any, absent: float, n: int) -> Wall:
    if _is_several(value):
        return _by_step(name, value, n, absent)
    return checks.wall(name, value, absent)


def read_times(value: Any, n: int) -> Array:
    times = _by_step("times", value, n)
    if (bad := np.diff(times) < 1 / checks.MAX_GIVEN).any():
        m = bad.argmax() + 1
        raise ValueError(
            f"times must increase, but step {m} goes from {times[m - 1]:.15g} to {times[m]:.15g}"
        )
    return times


def _through(
    through: Any, n: int, integer: bool
) -> tuple[dict[int, float], dict[int, tuple[float, float]]]:
    if through is None:
        return {}, {}
    if not (isinstance(through, Mapping) or hasattr(through, "items")):
        raise TypeError(
            f"through must be a dict such as {{3: 1.5, 7: (0, None)}} or None, not {through!r}"
        )
    pins: dict[int, float] = {}
    windows: dict[int, tuple[float, float]] = {}
    for step, value in through.items():
        m = checks.whole("a step of through", step, 0, n)
        name = f"through[{m}]"
        if m in pins or m in windows:
            raise ValueError(f"through must name each step once, and names step {m} again")
        if not _is_several(value):
            pins[m] = float(checks.positions(name, value, integer=integer))
            continue
        if len(value) != 2:
            raise ValueError(f"{name} must be a position or a pair (low, high), not {value!r}")
        low, high = value
        windows[m] = checks.wall(name, low, -math.inf), checks.wall(name, high, math.inf)
    return dict(sorted(pins.items())), dict(sorted(windows.items()))
