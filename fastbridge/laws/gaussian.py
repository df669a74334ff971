"""Gaussian jumps. A sum of `m` is Gaussian with `m` times the variance."""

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
class GaussianShape(Shape):
    def density(self) -> Density:
        return Density(lambda z: self.log_propagator(z, 1), self.support, 0.0, 1.35, smooth=True)

    def rescaling(self, jumps: Any) -> tuple[Any, Any]:
        return 0.0, np.sqrt(jumps)

    def log_propagator(self, z: Array, jumps: int) -> Array:
        with np.errstate(over="ignore"):
            return -0.5 * (z * z / jumps + math.log(2 * math.pi * jumps))


@dataclass(frozen=True, kw_only=True)
class Gaussian(RealLaw):
    """Gaussian jumps.

    Parameters
    ----------
    loc : float, default 0
        The mean of a jump.
    scale : float, default 1
        Its standard deviation.
    """

    loc: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._set(loc=checks.finite("loc", self.loc), scale=checks.positive("scale", self.scale))

    def _standard_form(self) -> StandardForm:
        return StandardForm(GaussianShape(), self.loc, self.scale)
