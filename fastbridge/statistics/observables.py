"""Observables as users give them, checked and named."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastbridge import checks
from fastbridge.statistics import reductions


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
    code: int
    integer: bool  # Whether its values are.
    parameter: float = 0.0
    function: Callable[..., Any] | None = None

    @property
    def definition(self) -> str:
        """What is measured, whatever it is named."""
        if self.function is not None:
            return "function"
        if self.code == reductions.POSITION:
            return repr(Position(int(self.parameter)))
        if self.code == reductions.FIRST_PASSAGE:
            return repr(FirstPassage(self.parameter))
        return reductions.NAMES[self.code]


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


def _one(given: Any, n: int, integer: bool) -> Observable:
    if isinstance(given, Position):
        m = checks.whole("the m of Position", given.m, 0, n)
        return Observable(repr(given), reductions.POSITION, integer, float(m))
    if isinstance(given, FirstPassage):
        return Observable(repr(given), reductions.FIRST_PASSAGE, True, given.level)
    if isinstance(given, str):
        if given not in reductions.NAMES:
            raise ValueError(
                f"observables must be among {', '.join(reductions.NAMES)}, not {given!r}"
            )
        code = reductions.NAMES.index(given)
        if code == reductions.GAP and n < 2:
            raise ValueError(f"the observable 'gap' needs n of at least 2, not {n}")
        whole = code in reductions.COUNTS or (integer and code not in reductions.FRACTIONAL)
        return Observable(given, code, whole)
    if callable(given) and not isinstance(given, type):
        name = getattr(given, "__name__", type(given).__name__)
        return Observable(name, reductions.FUNCTION, False, function=given)
    raise TypeError(
        f"observables must be names, Position(m), FirstPassage(level) or functions, not {given!r}"
    )
