"""Handing over results: as a file, as a table or JSON, and as a picture."""

import decimal
import json
import math
import os
import sys
import tempfile
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from fastbridge.cli.outputs import Output, say, show
from fastbridge.common.extras import require
from fastbridge.statistics.summary import Summary, as_json


class Report:
    """Making one finds out, before a long run, that its results could not be written."""

    def __init__(self, options: Namespace) -> None:
        self._json = options.json
        self._out = None if options.out is None else Output(options.out)
        self._plot = None if options.plot is None else Output(options.plot)
        if self._plot is not None:
            formats = require("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
            if self._plot.suffix not in formats:
                raise ValueError(
                    f"--plot must name a picture such as max.png, not {options.plot!r}"
                )
            for other in (options.out, getattr(options, "checkpoint", None)):
                if other is not None and os.path.realpath(other) == os.path.realpath(options.plot):
                    raise ValueError(f"--plot would replace the summary in {other!r}")
        if self._out is not None:
            self._out.expect("npz", "for text, redirect the table or --json with >")

    def deliver(self, summary: Summary) -> None:
        """Try every output: what a long run found must not be lost because one of them fails."""
        steps: list[Callable[[Summary], None]] = [self._print]
        if self._out is not None:
            steps.insert(0, partial(_save, self._out))
        if self._plot is not None:
            steps.append(partial(_draw, self._plot))
        errors = []
        for step in steps:
            try:
                step(summary)
            except (OSError, ValueError) as error:
                errors.append(error)
        if errors:  # A closed pipe is the least of them.
            raise min(errors, key=lambda error: isinstance(error, BrokenPipeError))

    def _print(self, summary: Summary) -> None:
        text = json.dumps(as_json(summary), indent=2) if self._json else str(summary)
        (say if self._out is not None and self._out.is_stdout else show)(text)


def chances(walk: str, logs: dict[str, float], *, as_json: bool) -> str:
    """Probabilities from their logarithms. In JSON, one too small for a float is null, not 0."""
    if not as_json:
        digits = decimal.Context(prec=7, Emin=decimal.MIN_EMIN)
        shown = {name: decimal.Decimal(log).exp(digits) for name, log in logs.items()}
        return "\n".join([walk, *(f"{name}  {value:g}" for name, value in shown.items())])
    found: dict[str, object] = {"walk": walk}
    for name, log in logs.items():
        found[name] = None if -math.inf < log < math.log(sys.float_info.min) else math.exp(log)
        found[f"log_{name}"] = log if log > -math.inf else None
    return json.dumps(found, indent=2)


def _save(out: Output, summary: Summary) -> None:
    if not out.is_stream:
        summary.save(out.path)
        return
    with tempfile.TemporaryDirectory() as folder, out.open() as stream:
        summary.save(copy := Path(folder, "summary.npz"))
        stream.write(copy.read_bytes())


def _draw(out: Output, summary: Summary) -> None:
    from matplotlib.figure import Figure

    from fastbridge import plot

    figure = Figure(figsize=(10, 3.4 * len(summary)), layout="constrained")
    panels = figure.subplots(len(summary), 2, squeeze=False)
    for name, (bulk, tail) in zip(summary, panels, strict=True):
        plot.distribution(summary, name, ax=bulk)
        plot.distribution(summary, name, tail=True, ax=tail)
    with out.open() as file:
        figure.savefig(file, format=out.suffix, dpi=130)
