"""Jumps from a density that the user writes."""

import hashlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fastbridge.common import checks
from fastbridge.laws.base import GivenShape, RealLaw, StandardForm, reduce_by_value, tabulating
from fastbridge.tables.density import Density, log_integral
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import DEPTHS
from fastbridge.tables.table import quartiles

_FAINT = 1e-18  # A share of the mass that no walker will meet.


class ContinuousShape(GivenShape):
    def __init__(self, pdf: Callable[[Array], Any], support: tuple[float, float]) -> None:
        self._pdf, self._support = pdf, support
        x = _search_grid(*support)
        values = self._evaluate(x)
        # Shapes compare by their values: one function may read globals that have since changed.
        self._key = support, hashlib.sha256(values.tobytes()).digest()
        for _ in range(3):  # Zoom in, in case the search only grazed the bulk.
            lower, centre, upper = quartiles(x, _masses(x, values))
            width = max(upper - lower, float(np.gradient(x)[np.searchsorted(x, centre)]))
            closer = np.setdiff1d(centre + width * np.linspace(-4, 4, 2000), x)
            closer = closer[(support[0] < closer) & (closer < support[1])]
            order = np.argsort(np.concatenate([x, closer]))
            x, values = (
                np.append(x, closer)[order],
                np.append(values, self._evaluate(closer))[order],
            )
        masses = _masses(x, values)
        self._log_total = math.log(masses.sum())
        self._outline = centre, width
        self._landmarks = x[np.convolve(masses > _FAINT * masses.sum(), np.ones(3), "same") > 0]
        self._landmarks = self._landmarks[np.abs(self._landmarks - centre) > 4 * width]
        self._log_total += log_integral(self.density(), DEPTHS[0], self.aim)

    def density(self) -> Density:
        return Density(self._log_density, self.support, *self._outline, landmarks=self._landmarks)

    def _log_density(self, x: Array) -> Array:
        out = np.full(x.shape, -np.inf)
        inside = (self.support[0] <= x) & (x <= self.support[1])
        with np.errstate(divide="ignore"):
            out[inside] = np.log(np.nan_to_num(self._evaluate(x[inside]), posinf=np.inf))
        return out - self._log_total

    def _evaluate(self, x: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.broadcast_to(self._pdf(x.copy()), x.shape)
            values = checks.reals("its value", values * 1)
        except (TypeError, ValueError) as error:
            raise TypeError(
                "pdf must take an array and return an array of the same shape (numpy.vectorize "
                f"can help), but it gave: {error}"
            ) from error
        # Allow for rounding in a formula such as 1 − x² at the edge of its support.
        negative = values < -1e-15 * np.max(values, initial=0, where=np.isfinite(values))
        if negative.any():
            raise ValueError(
                f"pdf must not be negative, but pdf({x[negative][0]:.6g}) is "
                f"{values[negative][0]:.6g}; give support= if it holds only on an interval"
            )
        return np.where(values < 0, 0.0, values)


def _search_grid(low: float, high: float) -> Array:
    """Points at every scale around 0 and the edges, finest at everyday scales."""
    radii = np.exp2(
        np.concatenate([np.arange(-990, 990, 1 / 4), np.arange(-20, 30, 1 / 1024)]) + 1e-4
    )
    parts = [x + side * radii for x in {0.0, low, high} - {-math.inf, math.inf} for side in (-1, 1)]
    if math.isfinite(high - low):
        parts.append(np.linspace(low, high, 2**14))
    x = np.unique(np.concatenate(parts))
    return x[(low < x) & (x < high)]


def _masses(x: Array, values: Array) -> Array:
    """The mass near each point. A formula may overflow where there is none, and nowhere else."""
    with np.errstate(over="ignore"):
        masses = np.where(np.isfinite(values), values, 0.0) * np.gradient(x)
        total = masses.sum()
    if not math.isfinite(total) or masses[np.abs(x) > 1e290].sum() > 1e-6 * total:
        raise ValueError("pdf must have a finite integral, and this one is not integrable")
    broken = ~np.isfinite(values)
    beside = broken & (np.convolve(masses > _FAINT * total, np.ones(3), "same") > 0)
    if beside.any() or (broken.any() and total == 0):
        at = np.argmax(beside if beside.any() else broken)
        raise ValueError(
            f"pdf must be finite, but pdf({x[at]:.6g}) is {values[at]}; give support= if it holds "
            "only on an interval"
        )
    if total == 0:
        raise ValueError("pdf is 0 wherever it was tried; give support= close around its mass")
    return masses


class Continuous(RealLaw):
    """Jumps from any density.

    Parameters
    ----------
    pdf : callable
        Takes an array and returns the density there, up to a constant factor. It may have kinks,
        steps and holes, and may be unbounded at 0.
    support : (float, float), default (-inf, inf)
        The density is 0 outside this interval, and `pdf` is not called there.
    """

    support: tuple[float, float]
    _function: Callable[[Array], Any]
    _shape: ContinuousShape

    def __init__(
        self, pdf: Callable[[Array], Any], support: tuple[float, float] = (-math.inf, math.inf)
    ) -> None:
        if not callable(pdf):
            raise TypeError(f"pdf must be a function of an array, not {pdf!r}")
        edges = checks.reals("support", support)
        if edges.shape != (2,) or not edges[0] < edges[1]:
            raise ValueError(f"support must be (low, high) with low < high, not {support!r}")
        self._set(_function=pdf, support=(float(edges[0]), float(edges[1])))
        with tabulating(self):
            self._set(_shape=ContinuousShape(pdf, self.support))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Continuous) and self._shape == other._shape

    def __hash__(self) -> int:
        return hash(self._shape)

    def __repr__(self) -> str:
        name = getattr(self._function, "__name__", type(self._function).__name__)
        bounded = any(map(math.isfinite, self.support))
        return f"Continuous({name}, support={self.support})" if bounded else f"Continuous({name})"

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_by_value(Continuous, self._function, self.support)

    def _standard_form(self) -> StandardForm:
        return StandardForm(self._shape)
