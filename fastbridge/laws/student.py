"""Student's jumps. Their sums have no closed form, and are tabulated."""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from fastbridge.common import checks
from fastbridge.laws.base import RealLaw, StandardForm
from fastbridge.laws.cauchy import CauchyShape
from fastbridge.laws.student_tables import has_gap, log_peak, student_tables
from fastbridge.tables.density import Density
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import Shape
from fastbridge.tables.table import Table


@dataclass(frozen=True)
class StudentShape(Shape):
    df: float
    batch = 32

    def density(self) -> Density:
        return Density(self._log_density, self.support, 0.0, 1.5, smooth=True)

    def needs_halves(self, jumps: int) -> bool:
        return has_gap(self.df, jumps)

    def build(
        self, counts: Sequence[int], depth: float, known: Callable[[int], Table]
    ) -> list[Table]:
        with np.errstate(all="ignore"):
            return student_tables(self, self.df, counts, depth, known)

    def _log_density(self, z: Array) -> Array:
        df = self.df
        ratio = np.abs(z) / math.sqrt(df)
        near = np.log1p(np.minimum(ratio, 1e100) ** 2)
        return log_peak(df) - (df + 1) / 2 * (near + 2 * np.log(np.maximum(ratio / 1e100, 1)))


@dataclass(frozen=True)
class StudentT(RealLaw):
    """Jumps from Student's t distribution, whose tails fall as `abs(x) ** -(df + 1)`.

    Parameters
    ----------
    df : float, default 3
        The degrees of freedom: any real number above 0.
    loc : float, default 0
        The median of a jump.
    scale : float, default 1
        What the standard variable is multiplied by.
    """

    df: float = 3.0
    _: KW_ONLY
    loc: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        self._set(df=checks.positive("df", self.df))
        self._set(loc=checks.finite("loc", self.loc), scale=checks.positive("scale", self.scale))

    def _standard_form(self) -> StandardForm:
        shape = CauchyShape() if self.df == 1 else StudentShape(self.df)
        return StandardForm(shape, self.loc, self.scale)
