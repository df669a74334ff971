"""Jumps of ±1. In standard coordinates a sum counts the steps up, and is binomial."""

from dataclasses import dataclass

from fastbridge.common import checks
from fastbridge.laws.base import IntegerLaw, StandardForm
from fastbridge.laws.binomial import log_binomial
from fastbridge.tables.density import Density
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import Shape


@dataclass(frozen=True)
class LatticeShape(Shape):
    p: float
    integer = True

    @property
    def support(self) -> tuple[float, float]:
        return float(self.p == 1), float(self.p > 0)

    def density(self) -> Density:
        return Density(lambda z: self.log_propagator(z, 1), self.support, 0.0, 1.0, integer=True)

    def log_propagator(self, z: Array, jumps: int) -> Array:
        return log_binomial(z, jumps, self.p)


@dataclass(frozen=True)
class Lattice(IntegerLaw):
    """Jumps of +1 or −1.

    Parameters
    ----------
    p : float, default 0.5
        The probability of +1.
    """

    p: float = 0.5

    def __post_init__(self) -> None:
        self._set(p=checks.within("p", self.p, 0, 1))

    def _standard_form(self) -> StandardForm:
        return StandardForm(LatticeShape(self.p), -1.0, 2.0)
