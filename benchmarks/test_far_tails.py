"""Far tails by splitting: the targets, and the seconds that others need for the same error."""

import functools
import math
import time
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats
from tail_baselines import biased_metropolis, subset_sampling

import fastbridge as fb

N, ERROR, THREADS = 100, 0.05, 2
AREA = stats.norm(scale=math.sqrt(N * (N * N - 1) / 12))


class Event(NamedTuple):
    jumps: object
    observable: str
    x: float
    exact: float  # The probability of a value above `x`.

    def __str__(self):
        return f"`{self.jumps}`, {self.observable} > {self.x:g}"


NEAR_AREA, FAR_AREA, FURTHEST_AREA = (
    Event(fb.Gaussian(), "area", x, AREA.sf(x)) for x in (2100, 3300, 6100)
)
NEAR_RANGE = Event(fb.Gaussian(), "range", 40, 2.620066195e-13)
FAR_RANGE = Event(fb.Gaussian(), "range", 60, 1.041858833e-30)
HEAVY_AREA = Event(fb.StudentT(3), "area", 5e6, 1.144e-29)


@functools.cache
def split(event, down_to, error):
    """The tail, and its seconds from the making of the walk on. Kernels are compiled first."""
    fb.Bridge(event.jumps, 8).tail(event.observable, down_to=1e-3, error=0.5, rng=0)
    began = time.perf_counter()
    tail = fb.Bridge(event.jumps, N).tail(event.observable, down_to=down_to, error=error, rng=1)
    return tail, time.perf_counter() - began


@pytest.mark.parametrize(
    ("event", "down_to", "error", "target"),
    [
        (FAR_RANGE, 1e-30, ERROR, 10),
        (FAR_AREA, 1e-30, ERROR, 10),
        (HEAVY_AREA, 1e-30, ERROR, 10),
        (FURTHEST_AREA, 1e-100, 0.1, 30),
    ],
    ids=["range", "area", "heavy", "furthest"],
)
def test_targets(record, event, down_to, error, target):
    tail, seconds = split(event, down_to, error)
    reached = tail.relative_error(tail.level(down_to))
    x = min(event.x, tail.level(down_to))  # The estimate may fall to `down_to` just before it.
    out = (tail.log_probability(x) - math.log(event.exact)) / tail.relative_error(x)
    row = {"Bridge": f"`{event.jumps}`", "Of": event.observable, "Down to": f"{down_to:g}"}
    row |= {"Error asked, %": 100 * error, "Reached, %": 100 * reached}
    row |= {"Seconds": seconds, "Target": target}
    row |= {"Error in that time, %": 100 * reached * math.sqrt(seconds / target)}
    record(f"The whole tail, n = {N}, on two threads", row | {"Errors from exact": f"{out:+.1f}"})


def seconds_at_error(baseline, event, effort, repeats):
    """The true error of the log in one run, and the seconds of a run long enough for `ERROR`.

    It runs on one thread, and is credited with a perfect use of the others. The error falls as
    the square root of the time at best, so this too is in its favour.
    """
    baseline(event.observable, N, event.x / 10, effort // 10, 0)
    began = time.thread_time()
    logs = [baseline(event.observable, N, event.x, effort, seed) for seed in range(1, repeats + 1)]
    seconds = (time.thread_time() - began) / repeats / THREADS
    error = math.sqrt(np.mean(np.square(np.subtract(logs, math.log(event.exact)))))
    return error, seconds * (error / ERROR) ** 2


@pytest.mark.parametrize(
    ("event", "down_to", "proposal_range"),
    [
        (NEAR_AREA, 1e-13, 2),
        (NEAR_RANGE, 1e-13, 2),
        (FAR_AREA, 1e-30, 1.2),
        (FAR_RANGE, 1e-30, 1.2),
    ],
    ids=["near-area", "near-range", "far-area", "far-range"],
)
def test_beside_other_methods(record, event, down_to, proposal_range):
    tail, seconds = split(event, down_to, ERROR)
    # The sweep's test of coverage is what lets the reported error stand for the true one.
    ours = seconds * (tail.relative_error(tail.level(down_to)) / ERROR) ** 2
    subsets = functools.partial(subset_sampling, proposal_range=proposal_range)
    for name, baseline, effort, repeats in (
        ("Biased Metropolis", biased_metropolis, 10**6, 30),
        ("OpenTURNS", subsets, 1000, 6),
    ):
        error, theirs = seconds_at_error(baseline, event, effort, repeats)
        row = {"Event": str(event), "Beside": name, "Its runs": repeats, "Their error": error}
        row |= {"Its seconds": theirs, "Ours": ours, "Ratio": theirs / ours}
        record(f"Seconds to an error of {ERROR:.0%}, n = {N}, on two threads", row)
