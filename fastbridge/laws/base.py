"""What all jump laws share. A law is a `Shape` with a location and a scale."""

import contextlib
import hashlib
import pickle
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fastbridge.common import checks
from fastbridge.tables.fit import TabulationError
from fastbridge.tables.lookup import Array
from fastbridge.tables.propagators import Shape

MAX_SUMMED = 10**9


class StandardForm(NamedTuple):
    """A jump is `loc + scale z`, with `z` drawn from `shape`."""

    shape: Shape
    loc: float = 0.0
    scale: float = 1.0


class GivenShape(Shape):
    """A shape whose density the user gives. Its `_key` tells it from all others."""

    named = False
    tolerance = 1e-5
    aim = 2e-9

    _key: tuple[Any, ...]
    _support: tuple[float, float]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenShape) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def support(self) -> tuple[float, float]:
        return self._support


class JumpLaw(ABC):
    _tick: float | None = None  # If there is one, the standard form counts these.

    @abstractmethod
    def _standard_form(self) -> StandardForm: ...

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"cannot assign to {name!r}: laws are immutable")

    def _set(self, **checked: Any) -> None:
        """Assign fields, while the law is being made."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def propagator(self, x: ArrayLike, m: int) -> Any:
        """The density, or for integer jumps the probability, that `m` free jumps sum to `x`.

        Parameters
        ----------
        x : array_like
            The sums.
        m : int
            The number of jumps: at least 1, or 0 for an integer law.

        Returns
        -------
        float or ndarray
            Of the shape of `x`.
        """
        shape, loc, scale = standard_form(self)
        m = checks.whole("m", m, 0 if shape.integer else 1, MAX_SUMMED)
        x = checks.arguments("x", x)
        with np.errstate(over="ignore"):
            z = ((x - m * loc) / scale).ravel()
        possible = np.isfinite(z) & (z == np.rint(z) if shape.integer else True)
        out = np.zeros(z.shape)
        if m == 0:
            out[z == 0] = 1.0
        else:
            with tabulating(self), np.errstate(over="ignore"):
                log_scale = 0.0 if shape.integer else np.log(scale)
                out[possible] = np.exp(shape.log_propagator(z[possible], m) - log_scale)
        return out.reshape(x.shape)[()]


class RealLaw(JumpLaw):
    def pdf(self, x: ArrayLike) -> Any:
        """The density of one jump at `x`, of the shape of `x`."""
        return self.propagator(x, 1)


class IntegerLaw(JumpLaw):
    def pmf(self, x: ArrayLike) -> Any:
        """The probability that one jump equals `x`, of the shape of `x`."""
        return self.propagator(x, 1)


def digest(*arrays: Array) -> bytes:
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).digest()


def standard_form(law: JumpLaw) -> StandardForm:
    return law._standard_form()


@contextlib.contextmanager
def tabulating(law: JumpLaw | str) -> Iterator[None]:
    """Name the law in the error if its tables cannot be built."""
    try:
        yield
    except TabulationError as error:
        raise ValueError(f"jumps={law} cannot be tabulated: {error}") from None


def reduce_by_value(factory: Any, *arguments: Any) -> tuple[Any, ...]:
    """A `__reduce__` that copes with lambdas and with classes that SciPy makes on the fly."""
    import cloudpickle

    return _rebuild, (cloudpickle.dumps((factory, arguments)),)


def _rebuild(payload: bytes) -> Any:
    factory, arguments = pickle.loads(payload)
    return factory(*arguments)
