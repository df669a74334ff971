"""Resuming a study. A checkpoint is a saved summary of its first walkers."""

import os
import time
from collections.abc import Iterable

import numpy as np

from fastbridge.common.files import PathLike
from fastbridge.run.driver import Run
from fastbridge.run.measures import Meter
from fastbridge.run.study import Study
from fastbridge.statistics import storage
from fastbridge.statistics.contents import Contents
from fastbridge.version import __version__

_SAVING_SHARE = 0.02  # Of the time, at most.


def find(path: PathLike | None) -> Contents | None:
    if path is not None and not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be a path or None, not {path!r}")
    return storage.read(path) if path is not None and os.path.exists(path) else None


def check(saved: Contents, path: PathLike, study: Study, first: int, size: int) -> None:
    """Refuse a checkpoint that is not the beginning of this study."""
    spans = saved.spans
    why = saved.difference(study.nothing(first))
    if why is None and any(span.seed != study.seed for span in spans):
        why = f"different seeds: {spans[0].seed} and {study.seed}"
    if why is None and (spans[0].first, spans[-1].stop) != (first, first + saved.size):
        why = f"different walkers: {spans[0].first:,} to {spans[-1].stop - 1:,}, not from {first:,}"
    if why is None and not _repeats(saved, study):
        why = (
            "different values for the same walkers: the law, a function or the platform has changed"
        )
    if why is not None:
        raise ValueError(
            f"checkpoint={os.fspath(path)!r} is of another run, with {why}; give another path"
        )
    if saved.size > size:
        raise ValueError(
            f"checkpoint={os.fspath(path)!r} already has {saved.size:,} walkers, so size must be "
            f"at least that, not {size:,}"
        )


def _repeats(saved: Contents, study: Study) -> bool:
    """Whether the extreme walkers come out as recorded. Other versions may draw them anew."""
    if saved.walk.method != study.walk.method or any(
        span.version != __version__ for span in saved.spans
    ):
        return True
    meter = Meter(Run(study.sampler, study.seed, serial=True), study.observables)
    values = np.empty((len(study.observables), 1))
    for found, name in zip(values, study.specifications, strict=True):
        for walker in saved.tallies[name].largest[:1] + saved.tallies[name].smallest[:1]:
            meter.measure(values, walker.index, 1, lambda count: None)
            if not np.isclose(found[0], walker.value, rtol=1e-6, atol=0):
                return False
    return True


def collect(total: Contents, parts: Iterable[Contents], path: PathLike | None) -> Contents:
    """Merge consecutive parts into `total`, saving it as it grows and however the run ends."""
    due = 0.0

    def save() -> None:
        nonlocal due
        if path is not None:
            began = time.monotonic()
            storage.write(total, path)
            due = began + (time.monotonic() - began) / _SAVING_SHARE

    save()  # A path that cannot be written fails now, and the seed is on record.
    try:
        for part in parts:
            total = total.merge(part)
            if time.monotonic() >= due:
                save()
    finally:
        save()
    return total
