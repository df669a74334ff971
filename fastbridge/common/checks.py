"""Checks of users' arguments. Each error names the argument, its value and what would work."""

import math
import numbers
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

MAX_INTEGER = 2**50  # Positions of integer walks are held in floats, with room for their sums.
MAX_REAL = 1e300  # No table goes further.
MAX_GIVEN = 1e100  # Nor does an argument, so that products and ratios of them stay finite.


def _scalar(name: str, value: Any, wanted: str) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be {wanted}, not {value!r}")
    return value


def whole(name: str, value: Any, low: int, high: int = 2**62) -> int:
    """`value` as an integer from `low` to `high`. 1e6 is one, and 1.5 is not."""
    wanted = f"a whole number from {low:,} to {'2**62' if high == 2**62 else f'{high:,}'}"
    number = _scalar(name, value, wanted)
    if not low <= number <= high or number != int(number):
        raise ValueError(f"{name} must be {wanted}, not {value!r}")
    return int(number)


def finite(name: str, value: Any) -> float:
    number = _scalar(name, value, "a real number")
    if not abs(number) <= MAX_GIVEN:
        raise ValueError(f"{name} must be finite, at most {MAX_GIVEN:g} in size, not {value!r}")
    return float(number)


def positive(name: str, value: Any) -> float:
    number = finite(name, value)
    if number < 1 / MAX_GIVEN:
        raise ValueError(
            f"{name} must be greater than 0 (at least {1 / MAX_GIVEN:g}), not {value!r}"
        )
    return number


def within(name: str, value: Any, low: float, high: float) -> float:
    number = finite(name, value)
    if not low <= number <= high:
        raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
    return number


def reals(name: str, value: Any) -> NDArray[np.float64]:
    """`value` as a new array of floats."""
    array = np.asarray(value)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, not {value!r}")
    return array.astype(np.float64)


def positions(name: str, value: Any, *, integer: bool) -> NDArray[np.float64]:
    """`value` as a new array of places where a walk could be."""
    array = reals(name, value)
    limit = MAX_INTEGER if integer else MAX_GIVEN
    bad = ~(np.abs(array) <= limit)
    if bad.any():
        raise ValueError(f"{name} must be finite, at most {limit:.3g} in size, not {array[bad][0]}")
    fractional = array != np.rint(array)
    if integer and fractional.any():
        raise ValueError(f"{name} must be an integer for integer jumps, not {array[fractional][0]}")
    return array


def wall(name: str, value: Any, absent: float) -> float:
    """A wall's position. `None` and the infinity `absent` both mean that there is none."""
    if value is None or _scalar(name, value, "a real number or None") == absent:
        return absent
    return finite(name, value)


def fits_in_memory(what: str, shape: tuple[int, ...], advice: str) -> None:
    """Refuse an array of 8-byte elements larger than the memory that is free."""
    needed = 8 * math.prod(shape)
    if needed > 2**26 and needed > (free := psutil.virtual_memory().available):
        raise ValueError(
            f"{what} would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB of memory is "
            f"free; {advice}"
        )


def arguments(name: str, value: Any) -> NDArray[np.float64]:
    """`value` as a new array of points to evaluate a law at. Infinity is one, and NaN is not."""
    array = reals(name, value)
    if np.isnan(array).any():
        raise ValueError(f"{name} must hold numbers, not NaN")
    return array
