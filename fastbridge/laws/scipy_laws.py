"""SciPy's distributions as jump laws: frozen or new-style, continuous or integer."""

import functools
import hashlib
import math
import warnings
from typing import Any

import numpy as np

from fastbridge.laws.base import (
    GivenShape,
    IntegerLaw,
    JumpLaw,
    RealLaw,
    StandardForm,
    reduce_by_value,
)
from fastbridge.laws.cauchy import Cauchy
from fastbridge.laws.discrete import Discrete
from fastbridge.laws.gaussian import Gaussian
from fastbridge.laws.stable import Stable
from fastbridge.laws.student import StudentT
from fastbridge.tables.density import Density
from fastbridge.tables.lookup import Array

_PROBES = np.sinh(np.linspace(-7.01, 7, 512))  # In widths: where two laws are told apart.
_BUILT_IN = {"norm": Gaussian, "cauchy": Cauchy, "t": StudentT}


def _quietly(method: Any, *arguments: Any) -> Array:
    """Call SciPy, which warns of the overflows that probing a tail must cause."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return np.asarray(method(*arguments), dtype=np.float64)


class SciPyShape(GivenShape):
    def __init__(self, distribution: Any, name: str, *, integer: bool, identity: str) -> None:
        """`name` is for messages; `identity` leaves out the location and scale."""
        self.integer = integer
        self._function = distribution.logpmf if integer else distribution.logpdf
        edges = _quietly(distribution.support)
        if edges.shape != (2,):
            raise ValueError(f"jumps must be one distribution, but {name} is an array of them")
        inverse = getattr(distribution, "ppf", None) or distribution.icdf
        lower, centre, upper = map(float, _quietly(inverse, np.array([0.25, 0.5, 0.75])))
        if np.isnan(edges).any() or not math.isfinite(upper - lower):
            raise ValueError(f"jumps must have valid parameters, and those of {name} are not")
        self._support = float(edges[0]), float(edges[1])
        self._outline = centre, max(upper - lower, 1.0 if integer else 1e-300)
        self._steps = _bin_edges(distribution)
        middles = self._steps[:-1] / 2 + self._steps[1:] / 2
        self._landmarks = np.append(middles, _across_components(distribution))
        probes = np.append(centre + self._outline[1] * _PROBES, self._landmarks)
        values = self._log_density(np.rint(probes) if integer else probes)
        self._key = identity, integer, self._support, hashlib.sha256(values.tobytes()).digest()

    def density(self) -> Density:
        return Density(
            self._log_density,
            self.support,
            *self._outline,
            self.integer,
            landmarks=self._landmarks,
            steps=self._steps,
        )

    def _log_density(self, z: Array) -> Array:
        # NaN comes from overflow far out. If it hid any mass, the table's integral would show it.
        values = _quietly(self._function, z)
        return np.where(np.isnan(values), -np.inf, values)


def _bin_edges(distribution: Any) -> Array:
    """Those of a histogram, and none for other laws."""
    return np.asarray(getattr(getattr(distribution, "dist", None), "_hbins", []), np.float64)


def _across_components(distribution: Any) -> Array:
    """Points across each component of a mixture."""
    levels = np.linspace(0.001, 0.999, 33)
    parts = [_quietly(part.icdf, levels) for part in getattr(distribution, "components", [])]
    return np.concatenate([np.empty(0), *parts])


class _SciPyLaw(JumpLaw):
    _distribution: Any
    _name: str
    _form: StandardForm

    def __init__(self, distribution: Any, name: str, form: StandardForm) -> None:
        self._set(_distribution=distribution, _name=name, _form=form)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _SciPyLaw) and self._form == other._form

    def __hash__(self) -> int:
        return hash(self._form)

    def __repr__(self) -> str:
        return self._name

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_by_value(as_law, self._distribution)

    def _standard_form(self) -> StandardForm:
        return self._form


class SciPyReal(_SciPyLaw, RealLaw):
    """A continuous SciPy distribution as a jump law."""


class SciPyInteger(_SciPyLaw, IntegerLaw):
    """A discrete SciPy distribution as a jump law."""


def _wrap(distribution: Any, name: str, form: StandardForm) -> JumpLaw:
    return (SciPyInteger if form.shape.integer else SciPyReal)(distribution, name, form)


def as_law(jumps: Any) -> JumpLaw:
    """`jumps` if it is a law already, or the law of a SciPy distribution."""
    if isinstance(jumps, JumpLaw):
        return jumps
    if isinstance(jumps, type):
        raise TypeError(f"jumps must be a law, not the class {jumps.__name__}: call it")
    from scipy import stats

    if isinstance(jumps, stats.rv_continuous | stats.rv_discrete):
        if jumps.numargs:
            raise TypeError(f"jumps needs its parameters: pass {jumps.name}({jumps.shapes})")
        jumps = jumps()
    if isinstance(getattr(jumps, "dist", None), stats.rv_continuous | stats.rv_discrete):
        return _from_frozen(jumps)
    if all(hasattr(jumps, name) for name in ("logpdf", "icdf", "support")):
        return _from_new_style(jumps)
    raise TypeError(
        f"jumps must be a fastbridge law or a one-dimensional SciPy distribution, not {jumps!r}"
    )


def _from_frozen(frozen: Any) -> JumpLaw:
    from scipy import stats

    family = frozen.dist
    integer = isinstance(family, stats.rv_discrete)
    names = (family.shapes or "").replace(",", " ").split()
    given = dict(zip([*names, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    stock = type(getattr(stats, str(family.name), None)) is type(family)
    title = family.name if stock else type(family).__name__
    shown = (f"{key}={np.asarray(value).tolist()!r}" for key, value in given.items())
    name = f"{title}({', '.join(shown)})"
    loc, scale = given.get("loc", 0), given.get("scale", 1)
    if np.ndim(loc) or np.ndim(scale):
        raise ValueError(f"jumps must be one distribution, but {name} is an array of them")
    if not (math.isfinite(loc) and 0 < scale < math.inf) or (integer and loc != int(loc)):
        kind = "an integer loc" if integer else "a finite loc and a scale above 0"
        raise ValueError(f"jumps must have {kind}, and {name} has not")
    shapes = [given[key] for key in names]

    if stock and family.name in _BUILT_IN:
        if family.name == "t" and np.ndim(shapes[0]) == 0 and shapes[0] == math.inf:
            return Gaussian(loc=loc, scale=scale)
        return _BUILT_IN[family.name](*shapes, loc=loc, scale=scale)
    if stock and family.name == "levy_stable":
        return Stable(*shapes, loc=loc, scale=scale, parameterization=frozen.parameterization)
    if stock and family.name in ("levy", "levy_l"):
        return Stable(0.5, 1 if family.name == "levy" else -1, loc=loc, scale=scale)
    if stock and family.name == "vonmises":
        raise ValueError(f"jumps must be a law on the line, and {name} repeats; use vonmises_line")
    if hasattr(family, "xk"):
        return Discrete(family.xk + loc, family.pk)
    standard = f"{title}{[np.asarray(shape).tolist() for shape in shapes]}"
    shape = SciPyShape(_Standard(family, shapes), name, integer=integer, identity=standard)
    return _wrap(frozen, name, StandardForm(shape, float(loc), float(scale)))


class _Standard:
    """A family with its shape parameters bound. Freezing would rebuild it, which is slow."""

    def __init__(self, family: Any, shapes: list[Any]) -> None:
        self.dist = family
        self.support = functools.partial(family.support, *shapes)
        for method in ("logpdf", "logpmf", "ppf"):
            setattr(self, method, lambda x, method=method: getattr(family, method)(x, *shapes))


def _from_new_style(distribution: Any) -> JumpLaw:
    from scipy import stats

    name = " ".join(str(distribution).split())
    if isinstance(distribution, stats.Normal) and np.ndim(distribution.mean()) == 0:
        return Gaussian(loc=distribution.mean(), scale=distribution.standard_deviation())
    lineage = {kind.__name__ for kind in type(distribution).__mro__}
    shape = SciPyShape(distribution, name, integer="DiscreteDistribution" in lineage, identity=name)
    return _wrap(distribution, name, StandardForm(shape))
