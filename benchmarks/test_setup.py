"""Time to a result, set-up included, side by side with an earlier commit."""

import pytest

WARM_UP = """
import numpy as np
from fastbridge import *
from scipy import stats
for method in "auto", "ars":
    Bridge(StudentT(7), 20, method=method).sample(1)
Meander(StudentT(7), 9, start=1).sample(1), Walk(Gaussian(scale=50), 9, lower=0, upper=1).sample(1)
Bridge(stats.logistic(), 20).sample(1), Excursion(Discrete([-1, 0, 2]), 9).sample(1)
"""
# The work, and the rounds that it gets.
WORK = {
    "[Bridge(StudentT(7), 20, end=x).sample(1) for x in range(1, 21)]": 1,
    "Bridge(StudentT(3.3), 100).sample(1)": 2,
    "Bridge(StudentT(0.5), 100).sample(1)": 1,
    "Bridge(StudentT(12), 100).sample(1)": 1,
    "Bridge(Stable(1.5), 1000).sample(1)": 1,
    "Bridge(stats.uniform(-1, 2), 1000).sample(1)": 1,
    "Bridge(StudentT(3.3), 100).sample(10**4)": 1,
    "[Bridge(StudentT(3), n).sample(1) for n in range(2, 61)]": 1,
    "Bridge(StudentT(3.3), 1000, method='ars').sample(1)": 1,
    "Bridge(stats.pareto(1.5), 1000, end=1100).sample(1)": 1,
    "Bridge(Gaussian(), 1000, start=66, end=80, lower=50, upper=100).sample(1)": 1,
    "Meander(Gaussian(), 10**4, start=1).sample(1)": 1,
    "Bridge(StudentT(3), 100, end=2000, lower=0).sample(10**4)": 1,
}
FIRST_PATHS = "from fastbridge import *; Bridge(StudentT(3), 100).sample(1000)"


@pytest.mark.parametrize("work", WORK)
def test_new_walks(side_by_side, record, work):
    seconds = side_by_side(work, WARM_UP, rounds=WORK[work])
    record("Making a walk and drawing it", {"Work": f"`{work}`", **seconds.columns()})


@pytest.mark.parametrize(
    ("name", "code", "cold"),
    [
        ("the first Student paths ever", FIRST_PATHS, True),
        ("the first Student paths of a later process", FIRST_PATHS, False),
        ("`import numba, scipy.special`", "import numba, scipy.special", False),
    ],
)
def test_starting(side_by_side, record, name, code, cold):
    seconds = side_by_side(code, cold=cold, rounds=1 if cold else 5)
    record("Starting", {"From before the import to": name, **seconds.columns()})
