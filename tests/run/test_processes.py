"""Threads, forks, Ctrl-C and read-only installs, each in a process of its own."""

import os
import signal
import subprocess
import sys
import time

import pytest
from harness import run_python

LAYERS = ["omp", "workqueue"]
PRELUDE = """
import numba, numpy as np, fastbridge as fb
walk = fb.Bridge(fb.StudentT(3), 50)
def draw(seed):
    return walk.measure("max", 50_000, rng=seed).sum()
expected = [draw(seed) for seed in range(6)]
"""


def run_under(layer, code):
    if layer == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    ending = "\nprint(found == expected, numba.threading_layer())"
    assert (
        run_python(PRELUDE + code + ending, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
        == f"True {layer}"
    )


@pytest.mark.parametrize("layer", LAYERS)
def test_python_threads(layer):
    code = """
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(6) as pool:
    found = list(pool.map(draw, range(6)))
    built = list(pool.map(lambda _: fb.Meander(fb.Cauchy(), 9).marginal(5).pdf(1.0), range(6)))
assert len(set(built)) == 1
"""
    run_under(layer, code)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", LAYERS)
def test_a_forked_pool(layer):
    code = """
import multiprocessing
with multiprocessing.get_context("fork").Pool(2) as pool:
    found = pool.map_async(draw, range(6)).get(120)
"""
    run_under(layer, code)


@pytest.mark.parametrize("layer", LAYERS)
def test_with_no_folder_to_cache_in(layer):
    """Permissions do not bind root, so every folder is made to refuse as a read-only one would."""
    code = """
import numba.core.caching as caching
def refuse(self):
    raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import fastbridge as fb
from fastbridge.samplers.lattice import draw_bridges
paths = fb.Bridge(fb.Lattice(), 10).sample(5000, rng=1)
print(draw_bridges.stats.cache_path, abs(paths[:, 1:] - paths[:, :-1]).mean())
"""
    if layer == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    assert run_python(code, NUMBA_THREADING_LAYER=layer) == "None 1.0"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    "call",
    [
        "walk.summarize('max', 1e13)",
        "fb.mcmc.compare(walk, seconds=900)",
        "fb.mcmc.sample(walk, 1, burn_in=1e12)",
    ],
)
def test_ctrl_c_stops_a_run_that_would_take_days(call):
    code = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
{PRELUDE}
walk.summarize("max", 1000), fb.mcmc.sample(walk, 1)
print(flush=True)
try:
    {call}
except KeyboardInterrupt:
    print("stopped")
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[0].strip() == "stopped"
        finally:
            process.kill()


def test_a_user_loads_only_what_they_call():
    code = """
import sys, fastbridge as fb
from fastbridge.samplers import gaussian, halving, lattice
fb.Bridge(fb.Gaussian(), 10).sample(5)
kernels = gaussian._draw_bridges, halving._draw_bridges, lattice.draw_bridges
print([len(kernel.signatures) for kernel in kernels])
print([name for name in ("scipy.stats", "matplotlib", "distributed") if name in sys.modules])
"""
    assert run_python(code).splitlines() == ["[1, 0, 0]", "[]"]


def test_a_missing_extra_names_its_install_command():
    code = """
import sys
sys.modules["matplotlib"] = sys.modules["distributed"] = None
import fastbridge as fb
walk = fb.Bridge(fb.Gaussian(), 10)
for call in (lambda: fb.plot.paths(walk), lambda: walk.summarize("max", 5, client=object())):
    try:
        call()
    except ImportError as error:
        print(str(error).rpartition(": ")[2])
"""
    assert run_python(code).splitlines() == ['pip install ".[plot]"', 'pip install ".[dask]"']
