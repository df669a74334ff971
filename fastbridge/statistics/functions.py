"""Compiling users' functions of a path."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numba
from numba import types

from fastbridge.compiler.jit import Kernel
from fastbridge.compiler.pointers import address
from fastbridge.statistics.fingerprints import fingerprint

_COLOURS = re.compile(r"\x1b\[[0-9;]*m")  # Numba marks up its messages for a terminal.
_compiled: dict[Any, tuple[Kernel, int, tuple[Any, ...]]] = {}


def _path_type(integer: bool, dim: int | None) -> Any:
    """Each function gets a copy of the path, in the dtype that `sample` returns."""
    return types.Array(types.int64 if integer else types.float64, 1 if dim is None else 2, "C")


def compile_function(
    function: Callable[..., Any], name: str, *, integer: bool, dim: int | None
) -> tuple[Kernel, int]:
    """`function`, compiled to take a path and return a float, and its address."""
    # Numba freezes what a function reads, so it is compiled anew when any of that has changed.
    digests, unread = fingerprint(function)
    code = function.__code__ if inspect.isfunction(function) else function
    key = code, *digests.values(), *map(id, unread), integer, dim is None
    if key not in _compiled:
        try:
            compiled = _jitted(function)
            entry = address(compiled, (_path_type(integer, dim),), types.float64)
            _compiled[key] = compiled, entry, unread  # Kept alive, so that no id is used again.
        except Exception as error:  # Numba raises many kinds, not all of them its own.
            reason = "\n".join(_COLOURS.sub("", str(error)).strip().splitlines()[:6])
            path = "a path" if dim is None else f"a path of shape (n + 1, {dim})"
            advice = "" if dim is None else ", and Axis(i, function) for one coordinate"
            raise TypeError(
                f"Numba cannot compile the observable {name!r} as a function from {path} to a "
                f"float; use only what numba.njit supports{advice}. It said:\n{reason}"
            ) from error
    return _compiled[key][:2]


def _jitted(function: Callable[..., Any]) -> Kernel:
    plain = getattr(function, "py_func", function)
    inner = plain if inspect.isfunction(plain) else None
    options = {"nogil": True, "boundscheck": True, "error_model": "numpy"}
    callee = function if inner is None else numba.njit(**options)(inner)
    # Calling it from here fills in default arguments, and admits NumPy's own functions.
    return numba.njit(**options)(lambda path: callee(path))
