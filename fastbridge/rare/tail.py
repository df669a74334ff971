"""The far tail of an observable, as users hold it."""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastbridge.common import checks
from fastbridge.common.files import PathLike, check_target
from fastbridge.rare import examples, report, storage
from fastbridge.rare.curve import Curve
from fastbridge.rare.storage import SIGNS, Subject
from fastbridge.tables.lookup import Array


class Tail:
    """The chance that an observable lies beyond each value, and paths on which it does.

    The method `tail` of a walk makes one. "Beyond `x`" is `> x` for the upper tail and `< x` for
    the lower. Printing it gives a table, with any warning below.
    """

    def __init__(
        self, _subject: Subject, _curve: Curve, _draw: examples.Draw | None = None
    ) -> None:
        self._subject, self._curve, self._draw = _subject, _curve, _draw

    @property
    def method(self) -> str:
        """How it was found: "exact" or "splitting"."""
        return self._subject.method

    def _signed(self, x: ArrayLike) -> Array:
        return SIGNS[self._subject.side] * checks.arguments("x", x)

    def probability(self, x: ArrayLike) -> Any:
        """The chance of a value beyond `x`.

        Parameters
        ----------
        x : float or array_like
            Values of the observable.

        Returns
        -------
        float or ndarray
            NaN beyond what was reached, and 0 only where no path can be.
        """
        return _plain(np.exp(self.log_probability(x)))

    def log_probability(self, x: ArrayLike) -> Any:
        """The natural logarithm of `probability`.

        Parameters
        ----------
        x : float or array_like
            Values of the observable.

        Returns
        -------
        float or ndarray
        """
        return _plain(self._curve.log_probability(self._signed(x)))

    def relative_error(self, x: ArrayLike) -> Any:
        """The standard error of `probability`, as a fraction of it.

        Parameters
        ----------
        x : float or array_like
            Values of the observable.

        Returns
        -------
        float or ndarray
            0 for an exact law, and NaN beyond what was reached.
        """
        return _plain(self._curve.relative_error(self._signed(x)))

    def level(self, p: ArrayLike) -> Any:
        """The value at which `probability` falls to `p`, or first falls below it.

        Parameters
        ----------
        p : float or array_like
            Probabilities, from 0 to 1.

        Returns
        -------
        float or ndarray
            NaN for a probability that was not reached.
        """
        chances = checks.arguments("p", p)
        if (bad := (chances < 0) | (chances > 1)).any():
            raise ValueError(f"p must be a probability from 0 to 1, not {chances[bad][0]:g}")
        return _plain(SIGNS[self._subject.side] * self._curve.level(chances) + 0.0)

    def paths(self, x: float, size: int = 20) -> NDArray[Any]:
        """Example paths whose value is beyond `x`. The same call gives the same paths.

        An exact tail draws them, independently. Splitting keeps some for a ladder of levels, and
        they may be related. So does the file of an exact tail, where they are independent. Kept
        paths come from the nearest levels, so some may be typical of a rarer tail than that at
        `x`; if fewer than `size` lie beyond it, those are returned with a warning.

        Parameters
        ----------
        x : float
            A value of the observable.
        size : int, default 20
            The number of paths.

        Returns
        -------
        ndarray
            Of the shape and type that `sample(size)` returns.
        """
        level, size = self._signed(x), checks.whole("size", size, 0)
        if level.ndim:
            raise ValueError(f"x must be one number, not an array of shape {level.shape}")
        event = f"{self._subject.name} {report.relation(self._subject)} {checks.plain(x)}"
        log = float(self._curve.log_probability(level))
        if log == -math.inf or level == math.inf:
            raise ValueError(f"no path has {event}")
        if self._draw is not None:
            return self._draw(float(level), log, size)[1]
        paths = examples.choose(self._curve.estimate, self._curve.spacing.lenient(level), size)
        if size and not len(paths):
            raise ValueError(f"this tail keeps no path with {event}; ask the walk for a deeper one")
        if len(paths) < size:
            message = f"this tail keeps only {len(paths):,} of the {size:,} paths with {event}"
            warnings.warn(message, stacklevel=2)
        return paths

    def save(self, path: PathLike) -> None:
        """Write the tail to an `.npz` file. An older file is replaced whole or not at all.

        Parameters
        ----------
        path : str or path
            The file, exactly as named.
        """
        check_target(path)
        curve = self._curve
        if self._draw is not None:
            estimate = examples.stocked(curve, self._draw, self._subject.goal.down_to)
            curve = curve._replace(estimate=estimate)
        storage.write(self._subject, curve, path)

    @classmethod
    def load(cls, path: PathLike) -> "Tail":
        """Read a saved tail. It needs neither the walk nor the observable.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Tail
        """
        return cls(*storage.read(path))

    def __repr__(self) -> str:
        return report.table(self._subject, self._curve)


def _plain(values: Array) -> Any:
    return values if values.ndim else float(values)
