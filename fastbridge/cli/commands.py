"""What each command does."""

import contextlib
import inspect
import json
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from fastbridge.cli import values
from fastbridge.cli.options import PLACES, WALKS
from fastbridge.common import checks
from fastbridge.common.extras import require
from fastbridge.common.files import check_target, replacing
from fastbridge.common.progress import progress_bar
from fastbridge.numerics.streams import resolve_seed
from fastbridge.statistics.summary import Summary, as_json

_CHUNK_STEPS = 1 << 22


def _walk(options: Namespace) -> Any:
    kind = WALKS[options.walk]
    places = {name: getattr(options, name) for name in PLACES}
    places = {name: float(value) for name, value in places.items() if value is not None}
    for name in places.keys() - inspect.signature(kind).parameters.keys():
        raise ValueError(f"{options.walk} takes no --{name}; use bridge or walk, with --lower 0")
    return kind(values.law(options.jumps), options.n, method=options.method, **places)


def sample(options: Namespace) -> None:
    check_target(options.out)
    size, first = checks.whole("size", options.size, 0), checks.whole("first", options.first, 0)
    seed, walk = resolve_seed(options.seed), _walk(options)
    steps, dtype = walk.n + 1, walk.sample(0).dtype
    chunk = np.empty((min(size, max(_CHUNK_STEPS // steps, 16)), steps), dtype)
    with (
        replacing(options.out, 8 * size * steps) as file,
        progress_bar(options.progress, size) as report,
    ):
        header = {"descr": dtype.str, "fortran_order": False, "shape": (size, steps)}
        np.lib.format.write_array_header_1_0(file, header)
        for start in range(0, size, max(len(chunk), 1)):
            paths = chunk[: size - start]
            walk.sample(len(paths), rng=seed, first=first + start, out=paths, progress=False)
            file.write(paths.data)
            report(len(paths))
    print(f"{options.out}: {size:,} paths of {walk}, seed {seed}", file=sys.stderr)


def stats(options: Namespace) -> None:
    _check_outputs(options)
    observables, bins = values.observables(options.of), values.bins(options.bins)
    walk = _walk(options)
    with contextlib.ExitStack() as stack:
        client = None
        if options.scheduler:
            client = stack.enter_context(require("distributed", "dask").Client(options.scheduler))
        summary = walk.summarize(
            observables,
            options.size,
            rng=options.seed,
            first=options.first,
            bins=bins,
            keep=options.keep,
            checkpoint=options.checkpoint,
            client=client,
            progress=options.progress,
        )
    _report(summary, options)


def merge(options: Namespace) -> None:
    _check_outputs(options)
    total = Summary.load(options.files[0])
    for name in options.files[1:]:
        part = Summary.load(name)
        try:
            total = Summary.merge([total, part])
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    _report(total, options)


def _check_outputs(options: Namespace) -> None:
    """Find out before a long run that its results could not be written."""
    for path in (options.out, options.plot):
        if path is not None:
            check_target(path)
    if options.plot is not None:
        formats = require("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
        if _picture_format(options.plot) not in formats:
            raise ValueError(f"--plot must name a picture such as max.png, not {options.plot!r}")


def _picture_format(path: str) -> str:
    return Path(path).suffix[1:].lower()


def _report(summary: Summary, options: Namespace) -> None:
    try:
        if options.out is not None:
            summary.save(options.out)
    finally:  # The figures of a long run must not be lost with a file that could not be written.
        print(json.dumps(as_json(summary), indent=2) if options.json else summary)
    if options.plot is not None:
        from matplotlib.figure import Figure

        from fastbridge import plot

        figure = Figure(figsize=(10, 3.4 * len(summary)), layout="constrained")
        for name, (bulk, tail) in zip(
            summary, figure.subplots(len(summary), 2, squeeze=False), strict=True
        ):
            plot.distribution(summary, name, ax=bulk)
            plot.distribution(summary, name, tail=True, ax=tail)
        with replacing(options.plot) as file:
            figure.savefig(file, format=_picture_format(options.plot), dpi=130)
