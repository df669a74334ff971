"""Jumps from a finite set of integers.

Standard coordinates count periods from the least jump, so that jumps {−2, 4} become {0, 1} and
tables hold no position that the period rules out.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.laws.base import IntegerLaw, StandardForm
from fastbridge.laws.lattice import LatticeShape
from fastbridge.tables.density import Density
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import Shape

_MAX_VALUE = 10**9


@dataclass(frozen=True)
class DiscreteShape(Shape):
    values: tuple[int, ...]
    weights: tuple[float, ...]
    integer = True
    named = False

    @property
    def support(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def density(self) -> Density:
        values, log_weights = np.array(self.values, dtype=np.float64), np.log(self.weights)

        def log_mass(z: Array) -> Array:
            index = np.minimum(np.searchsorted(values, z), len(values) - 1)
            return np.where(values[index] == z, log_weights[index], -np.inf)

        mean = float(values @ self.weights)
        width = max(math.sqrt((values - mean) ** 2 @ self.weights), 1.0)
        landmarks = np.concatenate([values - 1, values, values + 1])
        return Density(log_mass, self.support, mean, width, integer=True, landmarks=landmarks)


@dataclass(frozen=True, init=False, repr=False)
class Discrete(IntegerLaw):
    """Jumps from a finite set of integers.

    Parameters
    ----------
    values : array_like of int
        The possible jumps. The weights of a repeated value add up.
    weights : array_like of float, optional
        Their relative probabilities; equal by default.
    """

    values: tuple[int, ...]
    weights: tuple[float, ...]

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        jumps = checks.positions("values", _listed(values), integer=True)
        if jumps.ndim != 1 or not len(jumps) or np.abs(jumps).max() > _MAX_VALUE:
            raise ValueError(
                f"values must be a non-empty list of integers up to {_MAX_VALUE:,} in size, "
                f"not {values!r}"
            )
        mass = np.ones(len(jumps)) if weights is None else checks.reals("weights", _listed(weights))
        if mass.shape != jumps.shape:
            raise ValueError(
                f"weights must have the shape {jumps.shape} of values, not {mass.shape}"
            )
        if not (np.all((mass >= 0) & np.isfinite(mass)) and mass.any()):
            raise ValueError(f"weights must be finite, 0 or more, and not all 0, not {weights!r}")
        distinct, index = np.unique(jumps[mass > 0], return_inverse=True)
        totals = np.bincount(index, mass[mass > 0] / mass.max())
        self._set(
            values=tuple(map(int, distinct)), weights=tuple(map(float, totals / totals.sum()))
        )

    def __repr__(self) -> str:
        if len(set(self.weights)) == 1:
            return f"Discrete({_abridged(self.values)})"
        return f"Discrete({_abridged(self.values)}, {_abridged(self.weights)})"

    def _standard_form(self) -> StandardForm:
        least = self.values[0]
        period = math.gcd(*(value - least for value in self.values)) or 1
        steps = tuple((value - least) // period for value in self.values)
        # The lattice holds 1 − p by subtraction, which must not lose a tiny weight.
        is_lattice = steps == (0, 1) and self.weights[0] > 1e-3
        shape = LatticeShape(self.weights[1]) if is_lattice else DiscreteShape(steps, self.weights)
        return StandardForm(shape, float(least), float(period))


def _listed(values: Any) -> Any:
    return list(values) if isinstance(values, set | frozenset) else values


def _abridged(values: tuple[Any, ...]) -> str:
    shown = list(map(repr, values))
    return f"[{', '.join(shown if len(shown) <= 12 else [*shown[:4], '...', *shown[-4:]])}]"
