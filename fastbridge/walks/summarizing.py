"""Summaries of many walkers, and the record that tells their walk from others."""

import functools
from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from fastbridge.common.files import PathLike
from fastbridge.numerics.streams import resolve_seed
from fastbridge.run.study import Study
from fastbridge.run.summarize import summarize
from fastbridge.statistics.contents import WalkRecord
from fastbridge.statistics.describe import jump_quantiles, specify
from fastbridge.statistics.observables import resolve
from fastbridge.statistics.summary import Summary
from fastbridge.walks.definition import Definition


class Summarizing(Definition):
    def summarize(
        self,
        observables: Any,
        size: int | float,
        *,
        rng: Any = None,
        first: int = 0,
        bins: Mapping[str, ArrayLike] | None = None,
        keep: int = 10,
        checkpoint: PathLike | None = None,
        client: Any = None,
        progress: bool | None = None,
    ) -> Summary:
        """Find the distributions of observables, in memory that does not grow with `size`.

        Parameters
        ----------
        observables, size, rng, first, progress
            As for `measure`, which draws the same walkers.
        bins : dict, optional
            Histogram edges by the name of an observable. The default bins need no range.
        keep : int, default 10
            How many of the most extreme walkers to record at each end.
        checkpoint : str or path, optional
            A file in which progress is saved every few seconds. If it exists, the run resumes from
            it, and a larger `size` extends it. With `rng=None`, its seed is used.
        client : dask.distributed.Client, optional
            A cluster to do the work. The result is the same.

        Returns
        -------
        Summary
        """
        problem = self._problem
        if problem.start.ndim:
            raise ValueError("summarize needs a single start and end; for arrays use measure")
        wanted = resolve(observables, self.n, integer=problem.integer)
        first, size = self._rows(size, first)
        specifications = specify(wanted, bins, keep, self.n, integer=problem.integer)
        return summarize(
            Study(self._sampler, self._record, wanted, specifications, resolve_seed(rng)),
            range(first, first + size),
            any_seed=rng is None,
            checkpoint=checkpoint,
            client=client,
            progress=progress,
        )

    @functools.cached_property
    def _record(self) -> WalkRecord:
        return WalkRecord(
            repr(self),
            repr(self.jumps),
            jump_quantiles(self.jumps),
            self.n,
            self.start,
            self.end,
            self.lower,
            self.upper,
            self.method,
        )
