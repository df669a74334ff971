"""Timing with pytest-benchmark, and printing the tables of docs/performance.md."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from typing import NamedTuple

import numba
import pytest

TABLES = {}
ROOT = Path(__file__).parents[1]
RELEASED = "374f5ce"
TIMED = """
import time
{warm_up}
_began = time.perf_counter()
{snippet}
print(time.perf_counter() - _began)
"""


class Seconds(NamedTuple):
    earlier: float
    now: float

    def columns(self):
        """The cells of a row for `record`."""
        ratio = self.earlier / self.now
        return {"Earlier, ms": 1e3 * self.earlier, "Now, ms": 1e3 * self.now, "Speed-up": ratio}


def pytest_addoption(parser):
    parser.addoption("--earlier", default=RELEASED, help="the commit to time side by side")


@pytest.fixture(scope="session")
def earlier_source(request, tmp_path_factory):
    """A folder with the package as it was at the earlier commit."""
    commit = request.config.getoption("--earlier")
    archive = subprocess.run(
        ["git", "archive", commit, "fastbridge"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.fail(f"cannot unpack {commit}: {archive.stderr.decode()}", pytrace=False)
    folder = tmp_path_factory.mktemp("earlier")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


@pytest.fixture
def side_by_side(earlier_source, tmp_path_factory):
    """Time a snippet after a warm-up, in fresh processes of the earlier commit and of this tree.

    Returns the least `Seconds` of each over the rounds, in which they take turns. Compiled kernels
    are kept from process to process, unless `cold`.
    """

    def seconds(source, code, cold):
        # As for an installed package, whose bytecode is kept.
        settings = {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
        settings["NUMBA_NUM_THREADS"] = "2"
        if cold:
            settings["NUMBA_CACHE_DIR"] = str(tmp_path_factory.mktemp("kernels"))
        command = [sys.executable, "-c", code]
        printed = subprocess.check_output(command, cwd=source, env=os.environ | settings, text=True)
        return float(printed.split()[-1])

    def run(snippet, warm_up="", *, rounds=2, cold=False):
        code = TIMED.format(warm_up=warm_up, snippet=snippet)
        times = [[seconds(at, code, cold) for at in (earlier_source, ROOT)] for _ in range(rounds)]
        return Seconds(*map(min, zip(*times, strict=True)))

    return run


@pytest.fixture
def record():
    """Add a row, given as a dict by heading, to the table with a title."""
    return lambda title, row: TABLES.setdefault(title, []).append(row)


@pytest.fixture
def race(benchmark):
    """Time several `(function, steps, threads)` in turn, round after round.

    Returns the least nanoseconds a step of each. Taking turns gives all the same noisy neighbours.
    """

    def run(*entrants, rounds):
        def turns():
            while True:
                for function, _, threads in entrants:
                    numba.set_num_threads(threads)
                    yield (function,), {}

        order = turns()
        benchmark.pedantic(
            lambda function: function(),
            setup=lambda: next(order),
            rounds=rounds * len(entrants),
            warmup_rounds=len(entrants),
        )
        times = benchmark.stats.stats.data
        return [
            min(times[i :: len(entrants)]) / steps * 1e9 for i, (_, steps, _) in enumerate(entrants)
        ]

    yield run
    numba.set_num_threads(2)


def pytest_configure(config):
    if numba.config.NUMBA_NUM_THREADS < 2:
        raise pytest.UsageError("the benchmarks need two threads")
    numba.set_num_threads(2)


@pytest.hookimpl(tryfirst=True)
def pytest_terminal_summary(terminalreporter, config):
    config._benchmarksession.quiet = True  # Its own table would pool the entrants of each race.
    config._benchmarksession.benchmarks.clear()
    for title, rows in TABLES.items():
        lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
        terminalreporter.write_line(f"\n### {title}\n")
        for line in lines:
            cells = (
                f"{cell:,.{(cell < 100) + (cell < 3)}f}" if isinstance(cell, float) else str(cell)
                for cell in line
            )
            terminalreporter.write_line(f"| {' | '.join(cells)} |")
