"""The result of a run that keeps no paths."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fastbridge.common.files import PathLike
from fastbridge.statistics import storage
from fastbridge.statistics.contents import Contents
from fastbridge.statistics.statistic import Statistic, has_heavy_tail
from fastbridge.statistics.text import align, to_error

_HEADINGS = "", "mean", "stderr", "std", "min", "median", "99 %", "max", "walker at max"


class Summary(Mapping[str, Statistic]):
    """The distributions of some observables over many walkers, by name.

    `summarize` makes one. `summary[name]` has `mean`, `std`, `stderr`, `min`, `max`, `quantile`,
    `sf`, `histogram`, `largest` and `smallest`. Printing a summary gives a table.
    """

    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __init__(self, _contents: Contents) -> None:
        self._contents = _contents

    def __getitem__(self, name: Any) -> Statistic:
        key = name if isinstance(name, str) else getattr(name, "__name__", repr(name))
        if key not in self._contents.tallies:
            raise KeyError(f"this summary has {', '.join(map(repr, self))}, not {name!r}")
        return Statistic(self._contents.tallies[key])

    def __iter__(self) -> Iterator[str]:
        return iter(self._contents.tallies)

    def __len__(self) -> int:
        return len(self._contents.tallies)

    @property
    def size(self) -> int:
        """The number of walkers."""
        return self._contents.size

    @property
    def seed(self) -> int | None:
        """The integer that repeats the run as `rng`; None if runs of several seeds were merged."""
        seeds = {span.seed for span in self._contents.spans}
        return seeds.pop() if len(seeds) == 1 else None

    def save(self, path: PathLike) -> None:
        """Write the summary to an `.npz` file. An older file is replaced whole or not at all.

        Parameters
        ----------
        path : str or path
            The file, exactly as named.
        """
        storage.write(self._contents, path)

    @classmethod
    def load(cls, path: PathLike) -> "Summary":
        """Read a saved summary or a checkpoint.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Summary
        """
        return cls(storage.read(path))

    @classmethod
    def merge(cls, summaries: Iterable["Summary"]) -> "Summary":
        """Combine summaries of one walk and the same observables, which share no walker.

        Parameters
        ----------
        summaries : iterable of Summary
            In any order.

        Returns
        -------
        Summary
            With the counts and indices of a single run, and its moments to rounding.
        """
        parts = [summaries] if isinstance(summaries, Summary) else list(summaries)
        if not parts:
            raise ValueError("summaries must hold at least one Summary")
        for part in parts:
            if not isinstance(part, Summary) or part is summaries:
                raise TypeError(
                    f"summaries must be a list of Summary, not hold {type(part).__name__}"
                )
        return cls(functools.reduce(Contents.merge, (part._contents for part in parts)))

    def __repr__(self) -> str:
        seeds = "several seeds" if self.seed is None else f"seed {self.seed}"
        title = f"{self._contents.walk.description}\n{self.size:,} walkers, {seeds}"
        if not self.size:
            return title
        rows = [_HEADINGS, *(_row(name, statistic) for name, statistic in self.items())]
        lines = align(rows)
        if any(map(has_heavy_tail, self.values())):
            lines.append("* The tail is so heavy that mean and stderr mean little; use quantiles.")
        return "\n".join([title, "", *lines])


def _row(name: str, statistic: Statistic) -> tuple[str, ...]:
    others = statistic.std, statistic.min, *statistic.quantile([0.5, 0.99]), statistic.max
    return (
        name + " *" * has_heavy_tail(statistic),
        to_error(statistic.mean, statistic.stderr),
        f"{statistic.stderr:.2g}",
        *(f"{value:.4g}" for value in others),
        str(statistic.largest[0]) if len(statistic.largest) else "",
    )


def as_json(summary: Summary) -> dict[str, Any]:
    """The figures of a summary as plain values."""
    levels = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
    observables = {
        name: {
            **{figure: getattr(statistic, figure) for figure in ("mean", "std", "min", "max")},
            "stderr": statistic.stderr if summary.size > 1 else None,
            "heavy_tail": has_heavy_tail(statistic),
            "quantiles": dict(
                zip(map(str, levels), statistic.quantile(levels).tolist(), strict=True)
            ),
            "largest": statistic.largest.tolist(),
            "smallest": statistic.smallest.tolist(),
        }
        for name, statistic in summary.items()
        if summary.size
    }
    walk = summary._contents.walk.description
    return {"walk": walk, "size": summary.size, "seed": summary.seed, "observables": observables}
