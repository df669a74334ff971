"""Numbers, laws, observables and bins as they are typed on the command line."""

import decimal
from typing import Any

import numpy as np

import fastbridge as fb

LAWS = {
    "lattice": fb.Lattice,
    "gaussian": fb.Gaussian,
    "cauchy": fb.Cauchy,
    "student": fb.StudentT,
    "stable": fb.Stable,
}
_WITH_ARGUMENT: dict[str, Any] = {"position": fb.Position, "first_passage": fb.FirstPassage}
_MAX_BINS = 10**6


def number(text: str) -> int | float:
    """An integer if it is whole, with every digit kept: seeds and indices can be long."""
    try:
        value = decimal.Decimal(text.strip().replace("−", "-"))
        whole = value.is_finite() and value.adjusted() < 100 and value == value.to_integral_value()
        return int(value) if whole else float(value)
    except decimal.InvalidOperation:
        raise ValueError(f"{text!r} is not a number") from None


def law(text: str) -> Any:
    """`name` or `name:3,scale=2`."""
    name, _, rest = (part.strip() for part in text.partition(":"))
    positional = []
    named: dict[str, Any] = {}
    for argument in rest.split(",") if rest else []:
        key, equals, value = (part.strip() for part in argument.rpartition("="))
        if key in named or (named and not equals):
            raise ValueError(f"--jumps {text}: give plain arguments first, and named ones once")
        if equals:
            named[key] = value.upper() if key == "parameterization" else number(value)
        else:
            positional.append(number(value))
    family = LAWS.get(name.lower()) or _scipy_family(name)
    try:
        return family(*positional, **named)
    except TypeError as error:
        reason = str(error).rpartition("() ")[2]
        raise ValueError(
            f"--jumps {text}: {name} {reason}; write as in student:3,scale=2"
        ) from None


def _scipy_family(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name.lower(), None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            f"--jumps must be one of {', '.join(LAWS)} or a name in scipy.stats, not {name!r}"
        )
    return family


def observables(text: str) -> dict[str, Any]:
    """`max,position:50,first_passage:3`, each under the name that Python would give it."""
    found: dict[str, Any] = {}
    for item in text.split(","):
        name, _, argument = (part.strip().lower() for part in item.partition(":"))
        if bool(argument) != (name in _WITH_ARGUMENT):
            raise ValueError(
                f"--of takes items like max, position:50 or first_passage:3, not {item!r}"
            )
        given = _WITH_ARGUMENT[name](number(argument)) if argument else name
        found[str(given)] = given
    return found


def bins(items: list[str]) -> dict[str, Any]:
    """`max=0:20:40` is 40 equal bins from 0 to 20."""
    found = {}
    for item in items:
        name, _, spacing = item.partition("=")
        parts = [number(part) for part in spacing.split(":")] if spacing else []
        if len(parts) != 3 or not isinstance(parts[2], int) or not 1 <= parts[2] <= _MAX_BINS:
            raise ValueError(
                f"--bins must be NAME=LOW:HIGH:COUNT, such as max=0:20:40, not {item!r}"
            )
        with np.errstate(invalid="ignore"):
            found[next(iter(observables(name)))] = np.linspace(
                float(parts[0]), float(parts[1]), parts[2] + 1
            )
    return found
