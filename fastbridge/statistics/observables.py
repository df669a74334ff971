"""Observables as users give them, checked and named."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastbridge.common import checks
from fastbridge.statistics.reductions import COUNT, NAMED, POSITION, REDUCTIONS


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
        return f"FirstPassage({repr(self.level).removesuffix('.0')})"


class Observable(NamedTuple):
    name: str
    definition: str  # What is measured, whatever it is named.
    integer: bool = False  # Whether its values are,
    counts_steps: bool = False  # and whether they count steps.
    reduction: str = ""  # Its key in `REDUCTIONS`, unless it is a function.
    parameter: float = 0.0
    function: Callable[..., Any] | None = None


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


def _built_in(name: str, key: str, parameter: float, n: int, integer: bool) -> Observable:
    _, values, fewest = REDUCTIONS[key]
    if n < fewest:
        raise ValueError(f"the observable {name!r} needs n of at least {fewest}, not {n}")
    whole = values == COUNT or (integer and values == POSITION)
    return Observable(name, name, whole, values == COUNT, key, float(parameter))


def _one(given: Any, n: int, integer: bool) -> Observable:
    if isinstance(given, Position):
        m = checks.whole("the m of Position", given.m, 0, n)
        return _built_in(repr(given), "Position", m, n, integer)
    if isinstance(given, FirstPassage):
        return _built_in(repr(given), "FirstPassage", given.level, n, integer)
    if isinstance(given, str):
        if given not in NAMED:
            raise ValueError(f"observables must be among {', '.join(NAMED)}, not {given!r}")
        return _built_in(given, given, 0.0, n, integer)
    if callable(given) and not isinstance(given, type):
        name = getattr(given, "__name__", type(given).__name__)
        return Observable(name, "function", function=given)
    raise TypeError(
        f"observables must be names, Position(m), FirstPassage(level) or functions, not {given!r}"
    )
