"""Numbers, laws, observables and bins as they are typed on the command line."""

import decimal
import inspect
import math
import re
from collections.abc import Callable
from typing import Any

import fastbridge as fb

# Classes are named, so that --help imports none. Their names can be typed too.
LAWS = {
    "lattice": "Lattice",
    "gaussian": "Gaussian",
    "cauchy": "Cauchy",
    "student": "StudentT",
    "stable": "Stable",
    "discrete": "Discrete",
}
_WITH_ARGUMENT = {
    "position": "Position",
    "first_passage": "FirstPassage",
    "first_exit": "FirstExit",
}
_MAX_BINS = 10**6


def number(text: str) -> int | float:
    """An integer if it is whole, with every digit kept: seeds and indices can be long."""
    try:
        value = decimal.Decimal(text.strip().replace("−", "-"))
        whole = value.is_finite() and value.adjusted() < 100 and value == value.to_integral_value()
        return int(value) if whole else float(value)
    except decimal.InvalidOperation:
        raise ValueError(f"{text!r} is not a number") from None


def _public_class(name: str, known: dict[str, str]) -> Any:
    for short, full in known.items():
        if name.lower() in (short, full.lower()):
            return getattr(fb, full)
    return None


def law(text: str) -> Any:
    """`name` or `name:3,scale=2`."""
    name, _, rest = (part.strip() for part in text.partition(":"))
    positional: list[Any] = []
    named: dict[str, Any] = {}
    for argument in rest.split(",") if rest else []:
        key, equals, value = (part.strip() for part in argument.rpartition("="))
        if key in named or (named and not equals):
            raise ValueError(f"--jumps {text}: give plain arguments first, and named ones once")
        if equals:
            named[key] = value.upper() if key == "parameterization" else number(value)
        else:
            positional.append(number(value))
    family = _public_class(name, LAWS) or _scipy_family(name)
    signature = _signature(family)
    if "values" in signature.parameters:
        if not positional or named.keys() - {"tick"}:
            raise ValueError(f"--jumps {text}: write as in {name}:-0.25,0.25 or {name}:-1,3,tick=2")
        positional = [positional]
    try:
        signature.bind(*positional, **named)
    except TypeError:
        raise ValueError(f"--jumps {text}: {_usage(name, signature)}") from None
    return family(*positional, **named)


def _signature(family: Any) -> inspect.Signature:
    if inspect.isclass(family):
        return inspect.signature(family)
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    shapes = (family.shapes or "").replace(",", " ").split()
    defaults = {"loc": 0, "scale": 1} if hasattr(family, "pdf") else {"loc": 0}
    return inspect.Signature(
        [inspect.Parameter(shape, kind) for shape in shapes]
        + [inspect.Parameter(key, kind, default=value) for key, value in defaults.items()]
    )


def _usage(name: str, signature: inspect.Signature) -> str:
    parameters = signature.parameters.values()
    needed = [each.name.upper() for each in parameters if each.default is each.empty]
    named = [f"{each.name}={each.default}" for each in parameters if each.default is not each.empty]
    example = ",".join([*needed, "scale=2" if "scale" in signature.parameters else named[0]])
    return f"{name} takes {', '.join(needed + named)}; write as in {name}:{example}"


def _scipy_family(name: str) -> Any:
    from scipy import stats

    family = getattr(stats, name.lower(), None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(
            f"--jumps must be one of {', '.join(LAWS)} or a name in scipy.stats, not {name!r}"
        )
    return family


def _interval(text: str) -> tuple[float | None, ...]:
    """`4:5`, `4:` or `:5`."""
    return tuple(float(number(side)) if side.strip() else None for side in text.split(":"))


def through(lists: list[str]) -> dict[int, Any]:
    """`5=1.5,10=4:5` is a pin and a window."""
    found: dict[int, Any] = {}
    for item in ",".join(lists).split(","):
        step, _, place = (part.strip() for part in item.partition("="))
        if not (step.isdecimal() and place) or place.count(":") > 1:
            raise ValueError(f"--through takes items like 5=1.5, 10=4:5 or 20=0:, not {item!r}")
        if int(step) in found:
            raise ValueError(f"--through is given twice for step {step}")
        found[int(step)] = _interval(place) if ":" in place else number(place)
    return found


def _first_exit(argument: str, wall: Callable[[str, str], Any]) -> Any:
    """`LOWER:UPPER` or `LOWER:UPPER:SIDE`. A wall from a file's column is in brackets."""
    part = r"(?:\[(.*?)\]|([^:]*))"
    found = re.fullmatch(rf"{part}:{part}(?::(\w+))?", argument)
    if not found:
        raise ValueError(
            "--of takes first_exit:LOWER:UPPER, as in first_exit:-2:2, first_exit::2 or "
            f"first_exit:0:[walls.csv:high]:upper, not first_exit:{argument}"
        )
    texts = {"lower": found[1] or found[2], "upper": found[3] or found[4]}
    walls = {name: wall(name, text) for name, text in texts.items() if text}
    return fb.FirstExit(**walls, side=(found[5] or "both").lower())


def observables(lists: list[str], wall: Callable[[str, str], Any]) -> dict[str, Any]:
    """`max,position:50,first_passage:3`, each under the name that Python would give it.

    `wall(name, text)` reads a wall.
    """
    found: dict[str, Any] = {}
    for item in re.split(r",(?![^\[]*\])", ",".join(lists)):
        name, _, argument = (part.strip() for part in item.partition(":"))
        kind = _public_class(name, _WITH_ARGUMENT)
        if bool(argument) != (kind is not None):
            raise ValueError(
                "--of takes items like max, position:50, first_passage:3 or first_exit:-2:2, "
                f"not {item!r}"
            )
        if kind is fb.FirstExit:
            given = _first_exit(argument, wall)
        else:
            given = kind(number(argument)) if argument else name.lower()
        found[str(given)] = given
    return found


def bins(items: list[str], wall: Callable[[str, str], Any]) -> dict[str, Any]:
    """`max=0:20:40` is 40 equal bins from 0 to 20."""
    import numpy as np

    found = {}
    for item in items:
        names, _, spacing = item.partition("=")
        parts = [number(part) for part in spacing.split(":")] if spacing else []
        if (
            len(parts) != 3
            or not 0 < parts[1] - parts[0] < math.inf
            or not (isinstance(parts[2], int) and 1 <= parts[2] <= _MAX_BINS)
        ):
            raise ValueError(
                f"--bins must be NAME=LOW:HIGH:COUNT, such as max=0:20:40, not {item!r}"
            )
        for name in observables([names], wall):
            if name in found:
                raise ValueError(f"--bins is given twice for {name}")
            found[name] = np.linspace(float(parts[0]), float(parts[1]), parts[2] + 1)
    return found
