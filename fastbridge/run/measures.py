"""Reducing paths to observables while their tile is in cache."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from fastbridge.compiler.jit import inline, stage
from fastbridge.compiler.pointers import address, call_observable, call_stage
from fastbridge.compiler.simd import from_bits
from fastbridge.compiler.threads import alone, must_run_alone
from fastbridge.compiler.vector import LANES
from fastbridge.compiler.views import View, as_array, flat
from fastbridge.numerics.elementary import to_ints
from fastbridge.numerics.tiles import Array, Stage, Work
from fastbridge.run.driver import Run
from fastbridge.run.paths import native_dtype, store_paths
from fastbridge.statistics.functions import compile_function
from fastbridge.statistics.observables import Observable
from fastbridge.statistics.reductions import REDUCTIONS

_REDUCTION = View(types.float64, 2), View(types.float64, 1), View(types.float64, 1)


class Measures(NamedTuple):
    values: Array  # (observables, at least the rows)
    kernels: NDArray[np.int64]  # For each observable, an address and whether it is a user's.
    parameters: Array  # Of all observables in a row,
    starts: NDArray[np.int64]  # and where those of each begin.
    integer: int


@inline
def _apply(setup: Measures, tile: Array, which: int, path: Array, out: Array) -> None:
    """Call a user's function on each path. NaN stands for an exception too."""
    for lane in range(len(out)):
        for m in range(len(tile)):
            path[m] = from_bits(to_ints(tile[m, lane])) if setup.integer else tile[m, lane]
        raised, value = call_observable(setup.kernels[which, 0], (as_array(path),))
        out[lane] = np.nan if raised else value


@stage
def _measure(setup: Measures, work: Work) -> None:
    path = flat(work.scratch)[: work.tiles.shape[1]]
    for index in range(len(work.tiles)):
        tile = work.tiles[index]
        row = work.row + index * LANES
        lanes = min(LANES, work.walkers - index * LANES)
        for which in range(len(setup.kernels)):
            out = setup.values[which][row : row + lanes]
            if setup.kernels[which, 1]:
                _apply(setup, tile, which, path, out)
                continue
            vector = out if lanes == LANES else path
            parameters = setup.parameters[setup.starts[which] : setup.starts[which + 1]]
            call_stage(setup.kernels[which, 0], (tile, parameters, vector))
            for lane in range(lanes % LANES):
                out[lane] = vector[lane]


class Meter:
    """Measures the walkers of a run. Making one compiles any functions among the observables."""

    def __init__(self, run: Run, observables: tuple[Observable, ...]) -> None:
        self._run, self._observables = run, observables
        self._alone = False
        kernels = [(self._address(each), each.function is not None) for each in observables]
        parameters = np.concatenate([each.parameters for each in observables])
        starts = np.cumsum([0, *(len(each.parameters) for each in observables)])
        self._setup = np.array(kernels, np.int64), parameters, starts, int(run.sampler.integer)

    def _address(self, observable: Observable) -> int:
        if observable.function is None:
            return address(REDUCTIONS[observable.reduction].run, _REDUCTION)
        integer = self._run.sampler.integer
        compiled, found = compile_function(observable.function, observable.name, integer=integer)
        self._alone |= must_run_alone(compiled)
        return found

    def measure(self, values: Array, first: int, rows: int, report: Callable[[int], Any]) -> None:
        """Write each observable of `rows` paths from row `first` on to its row of `values`."""
        consumer = Stage(_measure, Measures(values, *self._setup), self._run.sampler.n // LANES + 1)
        with alone() if self._alone else contextlib.nullcontext():
            self._run.feed(consumer, first, rows, report, serial=self._alone)
            for observable, found in zip(self._observables, values, strict=True):
                if observable.function is not None and not np.isfinite(found[:rows]).all():
                    self._explain(observable, first + int(np.argmin(np.isfinite(found[:rows]))))

    def _explain(self, observable: Observable, row: int) -> None:
        """Raise the error of a function that failed, by running it again in Python."""
        sampler = self._run.sampler
        path = np.empty((1, sampler.n + 1), native_dtype(sampler.integer))
        store_paths(self._run, path, row, (-np.inf, np.inf), lambda count: None)
        where = f"the observable {observable.name!r}"
        walker = row // sampler.ends.shape[1]
        function: Any = getattr(observable.function, "py_func", observable.function)
        try:
            with np.errstate(all="ignore"):
                value = function(path[0])
        except Exception as error:
            raise ValueError(f"{where} raised {error!r} for walker {walker}") from error
        raise ValueError(f"{where} must return a finite number, not {value} as for walker {walker}")
