"""What tells a walk from others beyond its law, ends and fixed walls, as JSON values by name."""

import contextlib
from typing import Any

import numpy as np

from fastbridge.constraints.potential import Potential
from fastbridge.constraints.problem import Problem
from fastbridge.constraints.request import Request
from fastbridge.laws.base import digest
from fastbridge.statistics.fingerprints import fingerprint

_PROBES = np.sinh(np.linspace(-6.1, 6, 48))  # From the start, in scales of a jump.


def describe_constraints(given: Request, problem: Problem) -> dict[str, Any]:
    arrays: dict[str, Any] = {
        "lower": given.lower,
        "upper": given.upper,
        "pins": list(given.pins.items()),
        "windows": [(m, *window) for m, window in given.windows.items()],
        "times": given.times,
    }
    found: dict[str, Any] = {
        name: digest(np.add(values, 0.0).astype("<f8")).hex()[:32]
        for name, values in arrays.items()
        if np.ndim(values) and np.size(values)
    }
    if problem.potential is not None:
        digests = fingerprint(problem.potential.function).digests
        found["potential"] = {"digests": digests, "values": _values(problem.potential, problem)}
    return found


def _values(potential: Potential, problem: Problem) -> list[float]:
    """A mean over the steps at each of some positions, for what a fingerprint cannot read."""
    x = problem.start + problem.form.scale * _PROBES
    x = np.rint(x) if problem.integer else x
    sums = np.zeros(len(x))
    for m, walls in enumerate(problem.walls_by_step[1:], 1):
        with contextlib.suppress(ValueError):  # It need only work where its own walk goes.
            sums += np.arctan(potential(np.clip(x, *walls), m)) * (1 + m * m % 1009 / 1009)
    return list(map(float, sums / problem.n))
