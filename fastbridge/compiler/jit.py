"""The one home of the compilation policy.

Kernels run without Numba's reference counting: the counts are atomic, so threads that share a
table would fight over its cache line. Kernels therefore allocate nothing; callers lend them scratch
space. `fastmath` stays off, because tables rely on comparisons with infinity.
"""

import functools
import hashlib
import sys
import types
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import numba
import numpy as np

from fastbridge.compiler.helper_pipeline import HELPER_PIPELINE

Kernel: TypeAlias = Any

ZERO: Any = np.int64(0)  # Given a literal 0, Numba would compile a helper again just for it.

_OPTIONS = {"error_model": "numpy", "nogil": True, "_nrt": False}
_INTERNAL = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def inline(function: Callable[..., Any]) -> Kernel:
    """Compile a small helper that is always inlined, and that only kernels can call."""
    return numba.njit(forceinline=True, pipeline_class=HELPER_PIPELINE, **_INTERNAL)(function)


def routine(function: Callable[..., Any]) -> Kernel:
    """Compile a helper too large or too rarely run to inline, that only kernels can call."""
    return numba.njit(pipeline_class=HELPER_PIPELINE, **_INTERNAL)(function)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Compile an entry point for Python, cached on disk. Give it one set of argument types only."""
    return _cached(function, "", _OPTIONS)


def parallel_kernel(function: Callable[..., Any]) -> Kernel:
    """Like `kernel`, with `prange` run on threads. Numba's cache ignores flags: hence the name."""
    return _cached(function, "parallel", {**_OPTIONS, "parallel": True, "_nrt": True})


def stage(function: Callable[..., Any]) -> Kernel:
    """Compile a kernel that the driver calls by address, cached on disk."""
    return _cached(function, "", _INTERNAL)


def _cached(function: Callable[..., Any], variant: str, options: dict[str, Any]) -> Kernel:
    copy = types.FunctionType(function.__code__, function.__globals__, function.__name__)
    functools.update_wrapper(copy, function)
    stamp = hashlib.sha256((variant + _source_stamp(function.__module__)).encode()).hexdigest()
    copy.__qualname__ = f"{function.__qualname__}_{stamp[:12]}"
    try:
        return numba.njit(cache=True, **options)(copy)
    except RuntimeError:  # No folder is writable: compile in every process.
        return numba.njit(**options)(copy)


@functools.cache
def _source_stamp(name: str) -> str:
    """Hash a module's source with that of the modules it takes compiled code or records from.

    Numba notices an edit to a kernel's own file, but not to the helpers inlined into it.
    """
    module = sys.modules[name]
    owners = {
        getattr(value, "__module__", "")
        for value in vars(module).values()
        if type(value).__module__.startswith("numba") or hasattr(value, "_fields")
    }
    used = sorted(owner for owner in owners - {name} if owner.startswith("fastbridge."))
    digest = hashlib.sha256(Path(str(module.__file__)).read_bytes())
    digest.update("".join(map(_source_stamp, used)).encode())
    for part in ("jit.py", "vector.py", "views.py", "records.py"):  # Every kernel depends on these.
        digest.update(Path(__file__).with_name(part).read_bytes())
    return digest.hexdigest()
