"""Cauchy jumps. A sum of `m` is Cauchy with `m` times the scale."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastbridge.common import checks
from fastbridge.laws.base import RealLaw, StandardForm
from fastbridge.tables.density import Density
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import Shape


@dataclass(frozen=True)
class CauchyShape(Shape):
    def density(self) -> Density:
        return Density(lambda z: self.log_propagator(z, 1), self.support, 0.0, 2.0, smooth=True)

    def rescaling(self, jumps: Any) -> tuple[Any, Any]:
        return 0.0, 1.0 * jumps

    def log_propagator(self, z: Array, jumps: int) -> Array:
        return math.log(jumps / math.pi) - 2 * np.log(np.hypot(z, jumps))


@dataclass(frozen=True, kw_only=True)
class Cauchy(RealLaw):
    """Cauchy jumps.

    Parameters
    ----------
    loc : float, default 0
        The median of a jump.
    scale : float, default 1
        The half-width of its density at half height.
    """

    loc: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._set(loc=checks.finite("loc", self.loc), scale=checks.positive("scale", self.scale))

    def _standard_form(self) -> StandardForm:
        return StandardForm(CauchyShape(), self.loc, self.scale)
