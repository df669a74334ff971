"""Seconds to build tables, and to start a process."""

import os
import subprocess
import sys

import pytest

WALKS = [
    "Bridge(StudentT(3), 1000)",
    "Bridge(Stable(1.5), 1000)",
    "Bridge(stats.logistic(), 1000)",
    "Bridge(stats.uniform(-1, 2), 1000)",
    "Bridge(StudentT(3), 10**6)",
    "Bridge(Gaussian(), 1000, start=66, end=80, lower=50, upper=100)",
    "Meander(Gaussian(), 10**4, start=1)",
]
BUILD = """
import pickle, time
from fastbridge import *
from scipy import stats
Bridge(StudentT(7), 3), Meander(StudentT(7), 3, start=1)
began = time.perf_counter()
walk = {}
print(time.perf_counter() - began, len(pickle.dumps(walk._sampler)) / 1e6)
"""


def python(code, **environment):
    # As for an installed package, whose bytecode is kept.
    environment = (
        os.environ | {"PYTHONDONTWRITEBYTECODE": "", "NUMBA_NUM_THREADS": "2"} | environment
    )
    return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)


@pytest.mark.parametrize("walk", WALKS)
def test_tables(benchmark, record, walk):
    seconds, megabytes = map(
        float, benchmark.pedantic(python, (BUILD.format(walk),), rounds=1).split()
    )
    record("Building tables", {"Walk": f"`{walk}`", "Seconds": seconds, "MB": megabytes})


@pytest.mark.parametrize("walk", ["Bridge(Gaussian(), 100)", "Bridge(StudentT(3), 100)"])
def test_starting(benchmark, record, walk, tmp_path):
    code = f"from fastbridge import *; {walk}.sample(1000)"
    benchmark.pedantic(python, (code,), {"NUMBA_CACHE_DIR": str(tmp_path)}, rounds=4)
    first, *later = benchmark.stats.stats.data
    row = {
        "Walk": f"`{walk}`",
        "First ever, seconds": first,
        "In a later process, seconds": min(later),
    }
    record("Starting Python, importing and drawing 1,000 paths", row)
