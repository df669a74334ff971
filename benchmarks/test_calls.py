"""Work of every size beside NumPy: one short path, one long one, many, and a series with gaps."""

import functools
import timeit

import baselines
import numpy as np
import pytest
from scipy import stats

import fastbridge as fb

RNG = np.random.default_rng(0)
CALLS = 200
STUDENT = fb.StudentT(3)
READY = {
    "Gaussian bridge": lambda: fb.Bridge(fb.Gaussian(), 100),
    "Gaussian excursion": lambda: fb.Excursion(fb.Gaussian(), 100),
    "Gaussian meander": lambda: fb.Meander(fb.Gaussian(), 100),
    "Student(3) bridge": lambda: fb.Bridge(STUDENT, 100),
    'Student(3) bridge, `"ars"`': lambda: fb.Bridge(STUDENT, 100, method="ars"),
    "Gaussian bridge in [−10, 10]": lambda: fb.Bridge(fb.Gaussian(), 100, lower=-10, upper=10),
    "{−1, 0, 1} excursion": lambda: fb.Excursion(fb.Discrete([-1, 0, 1]), 100),
}
LONG = {
    "Gaussian bridge": lambda n: fb.Bridge(fb.Gaussian(), n),
    "Cauchy bridge": lambda n: fb.Bridge(fb.Cauchy(), n),
    "lattice bridge": lambda n: fb.Bridge(fb.Lattice(), n),
    "Student(3) bridge": lambda n: fb.Bridge(STUDENT, n),
    "free Gaussian walk": lambda n: fb.Walk(fb.Gaussian(), n),
    "Gaussian excursion": lambda n: fb.Excursion(fb.Gaussian(), n),
}


def repeated(function):
    """An entrant whose figure is in microseconds a call."""
    return lambda: [function() for _ in range(CALLS)], CALLS * 1000, 2


def beside_numpy(race, function):
    numpy = functools.partial(baselines.gaussian_bridge, 1, 100)
    ours, theirs = race(repeated(function), repeated(numpy), rounds=30)
    return {"µs": ours, "NumPy's Gaussian bridge, µs": theirs, "Ratio": ours / theirs}


@pytest.mark.parametrize("rng", [RNG, 7], ids=["generator", "integer"])
@pytest.mark.parametrize("name", READY)
def test_one_short_path(name, rng, race, record):
    row = {"Walk": name, "`rng`": "a generator" if rng is RNG else "an integer"}
    sample = functools.partial(READY[name]().sample, rng=rng)
    record("One path of a ready walk", row | beside_numpy(race, sample))


@pytest.mark.parametrize("law", [fb.Gaussian, fb.StudentT], ids=lambda law: law.__name__)
def test_a_new_end_and_scale(law, race, record):
    def draw():
        return fb.Bridge(law(scale=1 + RNG.random()), 100, end=RNG.normal(0, 10)).sample(rng=RNG)

    record("One path with a new end and scale", {"Law": law.__name__} | beside_numpy(race, draw))


@pytest.mark.parametrize("name", LONG)
def test_one_long_path(name, race, record):
    n = 10**7
    numpy = functools.partial(baselines.gaussian_bridge, 1, n)
    ours, theirs = race((LONG[name](n).sample, n, 2), (numpy, n, 2), rounds=5)
    row = {"Walk": name, "ns": ours, "NumPy's Gaussian bridge, ns": theirs}
    record("One path of 10⁷ steps", row | {"Times faster": theirs / ours})


def test_a_short_meander(race, record):
    size, walks = 200_000, (READY["Gaussian meander"](), READY["Gaussian bridge"]())
    entrants = [(functools.partial(walk.sample, size), size * 100, 2) for walk in walks]
    meander, bridge = race(*entrants, rounds=10)
    row = {"Run": "Gaussian meander", "ns": meander, "Relative to": "its bridge", "ns ": bridge}
    record("Relative costs", row | {"Ratio": meander / bridge})


def with_gaps(law):
    """10⁶ values of a walk from 0, with 30,000 gaps of 1 to 50."""
    rng = np.random.default_rng(1)
    series, lengths = np.cumsum(law.rvs(10**6, random_state=rng)), rng.integers(1, 51, 30_000)
    known_before = 1 + np.sort(rng.choice(10**6 - lengths.sum() - 1, len(lengths), replace=False))
    series[np.repeat(known_before, lengths) + np.arange(lengths.sum())] = np.nan
    return series


@pytest.mark.parametrize("lower", [None, 0])
@pytest.mark.parametrize("name", ["Gaussian", "Student(3.5)"])
def test_a_series_with_gaps(name, lower, race, record):
    """No other benchmark has these degrees of freedom, so the first call builds the tables."""
    law = stats.norm() if name == "Gaussian" else stats.t(3.5)
    series = with_gaps(law) if lower is None else np.abs(with_gaps(law))
    known = np.flatnonzero(~np.isnan(series))
    lines = functools.partial(np.interp, np.arange(len(series)), known, series[known])
    fill = functools.partial(fb.fill, series, law, lower=lower)
    fb.fill([0, None, None, 0], stats.t(5) if law.args else law)  # Loads the kernels.
    first = timeit.timeit(fill, number=1)
    ours, theirs = race((fill, 10**6, 2), (lines, 10**6, 2), rounds=5)
    row = {"Jumps": name, "`lower`": lower, "First call, ms": first * 1e3, "Later, ms": ours}
    record("Filling 30,000 gaps", row | {"`np.interp`, ms": theirs, "Ratio": ours / theirs})
