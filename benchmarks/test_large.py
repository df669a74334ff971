"""Runs of minutes: a billion walkers, peak memory, and a Dask cluster."""

import subprocess
import sys
import time

import pytest
from distributed import Client, LocalCluster

import fastbridge as fb

WALK = fb.Bridge(fb.Gaussian(), 100)
EXACT_MEAN = 5.683558


def python(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True)


def test_a_billion_gaussian_bridges(benchmark, record):
    found = benchmark.pedantic(lambda: WALK.summarize("max", 10**9, rng=1), rounds=1)["max"]
    row = {"Mean maximum": f"{found.mean:.6f} ± {found.stderr:.6f}", "Exact": str(EXACT_MEAN)}
    record(
        "A billion Gaussian bridges",
        row | {"Highest": found.max, "Seconds": benchmark.stats.stats.min},
    )


@pytest.mark.parametrize("size", [10**7, 10**8])
def test_peak_memory(benchmark, record, size):
    code = f"""
import resource, sys, fastbridge as fb
fb.Bridge(fb.Lattice(), 100).summarize("max", {size})
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(peak / (1e6 if sys.platform == "darwin" else 1e3))
"""
    peak = float(benchmark.pedantic(python, (code,), rounds=1, warmup_rounds=size < 10**8))
    record("Peak memory of `summarize`", {"Walkers": f"{size:,}", "MB": peak})


def test_a_wall_for_a_hundred_thousand_steps(benchmark, record):
    code = """
import resource, time, fastbridge as fb
fb.Meander(fb.Gaussian(), 9, start=1).sample()
began = time.perf_counter()
fb.Meander(fb.Gaussian(), 10**5, start=1).sample()
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""
    seconds, peak = map(float, benchmark.pedantic(python, (code,), rounds=1).split())
    record("`Meander(Gaussian(), 10**5, start=1)`", {"Seconds": seconds, "Peak MB on Linux": peak})


def test_two_dask_workers(benchmark, record):
    size = 4 * 10**8
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        benchmark.pedantic(lambda: WALK.summarize("max", size, rng=1, client=client), rounds=1)
    began = time.perf_counter()
    WALK.summarize("max", size, rng=1)
    local, remote = time.perf_counter() - began, benchmark.stats.stats.min
    row = {"Two threads, seconds": local, "Two one-thread workers, seconds": remote}
    record("Dask", row | {"Efficiency": f"{local / remote:.0%}"})
