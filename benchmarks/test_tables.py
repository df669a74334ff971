"""Time to a result when free propagators must be built, side by side with an earlier commit."""

import pytest

WARM_UP = """
from fastbridge import *
from scipy import stats
Bridge(StudentT(7), 20).sample(1), Bridge(StudentT(7), 20, method="ars").sample(1)
Bridge(stats.logistic(), 20).sample(1)
"""
WORK = [
    "Bridge(StudentT(3.3), 100).sample(1)",
    "Bridge(StudentT(0.5), 100).sample(1)",
    "Bridge(StudentT(12), 100).sample(1)",
    "[Bridge(StudentT(3), n).sample(1) for n in range(2, 61)]",
    "Bridge(StudentT(3), 10**6)",
    "Bridge(StudentT(3.3), 1000, method='ars')",
    "Bridge(stats.pareto(1.5), 1000, end=1100)",
    "Bridge(stats.halfcauchy(), 1000, end=30)",
    "Bridge(stats.uniform(), 1000, end=999.9)",
]
FIRST_PATHS = "from fastbridge import *; Bridge(StudentT(3), 100).sample(1000)"


@pytest.mark.parametrize("work", WORK)
def test_new_tables(side_by_side, record, work):
    seconds = side_by_side(work, WARM_UP, rounds=1 if "stats" in work else 2)
    record("With new tables", {"Work": f"`{work}`", **seconds.columns()})


@pytest.mark.parametrize("cold", [True, False])
def test_first_student_paths(side_by_side, record, cold):
    seconds = side_by_side(FIRST_PATHS, cold=cold, rounds=1 if cold else 4)
    process = "The first ever" if cold else "A later one"
    record("From import to the first Student paths", {"Process": process, **seconds.columns()})
