"""Observables as users give them, checked and named."""

import hashlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.numerics.tiles import Array
from fastbridge.statistics.reductions import COUNT, NAMED, POSITION, REDUCTIONS

_SIDES = {"both": 0.0, "upper": 1.0, "lower": -1.0}
_LISTED = 6  # Longer walls are named by a digest.
_NO_PARAMETERS = np.empty(0)


@dataclass(frozen=True)
class Position:
    """The observable `X_m`.

    Parameters
    ----------
    m : int
        The step, from 0 to `n`.
    """

    m: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", checks.whole("m", self.m, 0))

    def __repr__(self) -> str:
        return f"Position({self.m})"


@dataclass(frozen=True)
class FirstPassage:
    """The observable "first `m` with `X_m >= level`", which is -1 if there is none.

    Parameters
    ----------
    level : float
        The height to reach.
    """

    level: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "level", checks.finite("level", self.level))

    def __repr__(self) -> str:
        return f"FirstPassage({_shown(self.level)})"


@dataclass(frozen=True, init=False)
class FirstExit:
    """The observable "first `m` with `X_m < lower[m]` or `X_m > upper[m]`", or -1 if there is none.

    Parameters
    ----------
    lower, upper : float or array_like, optional
        A number, or `n + 1` numbers with an infinity where there is no wall. One is needed.
    side : {"both", "upper", "lower"}, default "both"
        With one side, the value is also -1 if the first exit is on the other.
    """

    lower: float | tuple[float, ...] | None
    upper: float | tuple[float, ...] | None
    side: str

    def __init__(
        self, lower: ArrayLike | None = None, upper: ArrayLike | None = None, *, side: str = "both"
    ) -> None:
        if not isinstance(side, str) or side not in _SIDES:
            raise ValueError(f"side must be 'both', 'upper' or 'lower', not {side!r}")
        walls = {
            "lower": _wall("lower", lower, -math.inf),
            "upper": _wall("upper", upper, math.inf),
        }
        given = {"lower": lower, "upper": upper, "both": upper if lower is None else lower}
        if given[side] is None:
            wanted = "lower or upper" if side == "both" else f"{side} for side={side!r}"
            raise ValueError(f"FirstExit needs a wall: pass {wanted}")
        vars(self).update(walls, side=side)
        lengths = [len(wall) for wall in walls.values() if isinstance(wall, tuple)]
        low, high = self._by_step(max(lengths, default=1) - 1)
        if (crossed := low > high).any():
            m = int(crossed.argmax())
            raise ValueError(
                f"lower must not be above upper, not {low[m]:g} and {high[m]:g}"
                + f" as at step {m}" * bool(lengths)
            )

    def _by_step(self, n: int) -> Array:
        """Both walls, of shape `(2, n + 1)`."""
        walls = np.empty((2, n + 1))
        for row, name, absent in ((0, "lower", -math.inf), (1, "upper", math.inf)):
            wall = getattr(self, name)
            if isinstance(wall, tuple) and len(wall) != n + 1:
                raise ValueError(
                    f"the {name} of FirstExit must be one number or n + 1 = {n + 1:,}, not "
                    f"{len(wall):,}"
                )
            walls[row] = absent if wall is None else wall
        return walls

    def __repr__(self) -> str:
        walls = {"lower": self.lower, "upper": self.upper}
        shown = [f"{name}={_shown(wall)}" for name, wall in walls.items() if wall is not None]
        shown += [f"side={self.side!r}"] * (self.side != "both")
        return f"FirstExit({', '.join(shown)})"


def _wall(name: str, given: Any, absent: float) -> float | tuple[float, ...] | None:
    wall = np.array(absent) if given is None else checks.reals(name, given) + 0.0
    if wall.ndim > 1 or wall.size < 2 * wall.ndim:
        raise ValueError(f"{name} must be one number or n + 1, not of shape {wall.shape}")
    if (bad := ~(np.abs(wall) <= checks.MAX_GIVEN) & (wall != absent)).any():
        raise ValueError(
            f"{name} must be finite, or {absent} for no wall, not {wall[bad][0]}"
            + f" as at step {bad.argmax()}" * wall.ndim
        )
    return tuple(wall.tolist()) if wall.ndim else None if wall == absent else float(wall)


def _shown(value: float | tuple[float, ...]) -> str:
    """Text that differs for different values, and is the same on every machine."""
    if not isinstance(value, tuple):
        return repr(value).removesuffix(".0")
    if len(value) <= _LISTED:
        return f"[{', '.join(map(_shown, value))}]"
    digest = hashlib.sha256(np.array(value, "<f8").tobytes()).hexdigest()
    return f"<{len(value)} values {digest[:12]}>"


class Observable(NamedTuple):
    name: str
    definition: str  # What is measured, whatever it is named.
    integer: bool = False  # Whether its values are,
    counts_steps: bool = False  # and whether they count steps.
    reduction: str = ""  # Its key in `REDUCTIONS`, unless it is a function.
    parameters: Array = _NO_PARAMETERS
    function: Callable[..., Any] | None = None

    def with_leeway(self, rounding: Callable[[Array], Array]) -> "Observable":
        """For a walk on a grid, where a level within `rounding` of a site is on it."""
        levels = self.parameters.copy()
        if self.reduction == "FirstPassage":
            levels -= rounding(levels)
        elif self.reduction == "FirstExit":
            levels[1::2] -= rounding(levels[1::2])
            levels[2::2] += rounding(levels[2::2])
        return self._replace(parameters=levels)


def is_single(observables: Any) -> bool:
    return not isinstance(observables, Mapping | list | tuple)


def resolve(observables: Any, n: int, *, integer: bool) -> tuple[Observable, ...]:
    """One observable, a list of them or a dict of them, for paths of `n` jumps."""
    if isinstance(observables, Mapping):
        if not all(isinstance(name, str) for name in observables):
            raise TypeError(f"observables must be named by strings, not {list(observables)!r}")
        found = [_one(given, n, integer)._replace(name=name) for name, given in observables.items()]
    else:
        listed = [observables] if is_single(observables) else observables
        found = [_one(given, n, integer) for given in listed]
    names = [observable.name for observable in found]
    if not names:
        raise ValueError("observables must hold at least one, such as 'max'")
    if len(set(names)) < len(names):
        raise ValueError(f"observables must have distinct names, not {names}; a dict gives names")
    return tuple(found)


def _built_in(name: str, key: str, parameters: Any, n: int, integer: bool) -> Observable:
    _, values, fewest = REDUCTIONS[key]
    if n < fewest:
        raise ValueError(f"the observable {name!r} needs n of at least {fewest}, not {n}")
    whole = values == COUNT or (integer and values == POSITION)
    return Observable(name, name, whole, values == COUNT, key, np.array(parameters, float))


def _one(given: Any, n: int, integer: bool) -> Observable:
    if isinstance(given, Position):
        m = checks.whole("the m of Position", given.m, 0, n)
        return _built_in(repr(given), "Position", [m], n, integer)
    if isinstance(given, FirstPassage):
        return _built_in(repr(given), "FirstPassage", [given.level], n, integer)
    if isinstance(given, FirstExit):
        moves = isinstance(given.lower, tuple) or isinstance(given.upper, tuple)
        parameters = np.append(_SIDES[given.side], given._by_step(n * moves).T)
        return _built_in(repr(given), "FirstExit", parameters, n, integer)
    if isinstance(given, str):
        if given not in NAMED:
            raise ValueError(f"observables must be among {', '.join(NAMED)}, not {given!r}")
        return _built_in(given, given, [], n, integer)
    if callable(given) and not isinstance(given, type):
        name = getattr(given, "__name__", type(given).__name__)
        return Observable(name, "function", function=given)
    raise TypeError(
        "observables must be names, Position(m), FirstPassage(level), FirstExit(lower, upper) or "
        f"functions, not {given!r}"
    )
