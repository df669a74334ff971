"""Timing with pytest-benchmark, and printing the tables of docs/performance.md."""

import numba
import pytest

TABLES = {}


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
