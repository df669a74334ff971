"""Nanoseconds a step: warm, with the output's allocation included."""

import functools

import baselines
import numpy as np
import pytest
from scipy import stats

import fastbridge as fb

STEPS = 10**7
LAWS = {
    "Lattice": fb.Lattice(),
    "Gaussian": fb.Gaussian(),
    "Cauchy": fb.Cauchy(),
    "Student(3)": fb.StudentT(3),
    "Stable(1.5)": fb.Stable(1.5),
    "logistic": stats.logistic(),
    "{−1, 0, 1}": fb.Discrete([-1, 0, 1]),
}
KINDS = {
    "bridge": fb.Bridge,
    "excursion": fb.Excursion,
    "meander": fb.Meander,
    "free walk": fb.Walk,
    "bridge in [−10, 10]": functools.partial(fb.Bridge, lower=-10, upper=10),
}


def ours(law, kind="bridge", n=100, *, of=None, threads=2, steps=2 * STEPS, **keywords):
    walk = KINDS[kind](LAWS.get(law, law), n, **keywords)
    size = max(steps // n // np.size(walk.start), 1)
    task = functools.partial(walk.measure, of, size) if of else functools.partial(walk.sample, size)
    return task, size * n * np.size(walk.start), threads


def summary(law):
    walk = fb.Bridge(LAWS[law], 100)
    return lambda: walk.summarize("max", 2 * 10**6), 2 * 10**8, 2


def theirs(function, n=100, *, of=None, steps=STEPS):
    size = max(steps // n, 1)
    return (
        (lambda: function(size, n).max(axis=1)) if of else (lambda: function(size, n)),
        size * n,
        2,
    )


def gaps():
    return ours("Student(3)", end=np.random.default_rng(0).normal(size=10**5) * 30)


FEW = STEPS // 10
WALLED = "bridge in [−10, 10]"
HARD = {
    "Student(3) bridge to 2000, above 0": lambda: ours("Student(3)", end=2000, lower=0, steps=FEW),
    "Pareto(2.5) − 2 meander, n=200": lambda: ours(
        stats.pareto(2.5, loc=-2), "meander", 200, steps=FEW
    ),
    "Gaussian of scale 100 in [−1, 1]": lambda: ours(
        fb.Gaussian(scale=100), "free walk", lower=-1, upper=1
    ),
}
FILL = theirs(baselines.fill, steps=2 * STEPS)
# What is timed, against what, and a function that makes the two entrants.
RACES = [
    (
        "lattice bridge",
        "NumPy `permuted` + `cumsum`",
        lambda: (ours("Lattice"), theirs(baselines.lattice_bridge)),
    ),
    (
        "Gaussian bridge",
        "NumPy walk, detrended",
        lambda: (ours("Gaussian"), theirs(baselines.gaussian_bridge)),
    ),
    (
        "Cauchy bridge",
        "NumPy *free* Cauchy walk",
        lambda: (ours("Cauchy"), theirs(baselines.cauchy_walk)),
    ),
    (
        "Student(3) bridge",
        "NumPy *free* Student walk",
        lambda: (ours("Student(3)"), theirs(baselines.student_walk)),
    ),
    (
        "Student(3) bridge, n=1000",
        "NumPy *free* Student walk",
        lambda: (ours("Student(3)", n=1000), theirs(baselines.student_walk, 1000)),
    ),
    (
        'Student(3) bridge, `"ars"`',
        "scalar `prange` loop",
        lambda: (
            ours("Student(3)", method="ars", steps=STEPS),
            theirs(baselines.scalar_ars(100), steps=2 * FEW),
        ),
    ),
    (
        "Stable(1.5) bridge",
        "SciPy *free* `levy_stable` walk",
        lambda: (ours("Stable(1.5)"), theirs(baselines.stable_walk, steps=FEW)),
    ),
    (
        "Stable(1.5) bridge, n=1000",
        "SciPy *free* `levy_stable` walk",
        lambda: (ours("Stable(1.5)", n=1000), theirs(baselines.stable_walk, 1000, steps=FEW)),
    ),
    (
        "Gaussian 66 → 80 in [50, 100], n=1000",
        "NumPy *free* Gaussian walk",
        lambda: (
            ours("Gaussian", n=1000, start=66, end=80, lower=50, upper=100),
            theirs(baselines.gaussian_walk, 1000),
        ),
    ),
    (
        "lattice bridge, maximum",
        "NumPy as above, then `max`",
        lambda: (ours("Lattice", of="max"), theirs(baselines.lattice_bridge, of="max")),
    ),
    (
        "Gaussian bridge, maximum",
        "NumPy as above, then `max`",
        lambda: (ours("Gaussian", of="max"), theirs(baselines.gaussian_bridge, of="max")),
    ),
    (
        "Student(3) bridge, maximum",
        "NumPy as above, then `max`",
        lambda: (ours("Student(3)", of="max"), theirs(baselines.student_walk, of="max")),
    ),
    *[
        (
            f"Gaussian {kind}, n=128",
            f"`{peer.__name__}`",
            lambda kind=kind, peer=peer, steps=steps: (
                ours("Gaussian", kind, 128),
                theirs(peer(kind.title()), 128, steps=steps),
            ),
        )
        for peer, steps in ((baselines.diffusionx, FEW), (baselines.aleatory, FEW // 10))
        for kind in ("bridge", "excursion", "meander")
    ],
]
# What is timed, relative to what.
COSTS = [
    *[
        (f"{law} bridge", "filling the array", lambda law=law: (ours(law), FILL))
        for law in ("Lattice", "Gaussian", "Cauchy", "Student(3)", "Stable(1.5)", "logistic")
    ],
    *[
        (f"{law} {WALLED}", "filling the array", lambda law=law: (ours(law, WALLED), FILL))
        for law in ("Lattice", "Gaussian", "Cauchy", "Student(3)")
    ],
    *[
        (name, "filling the array", lambda entrant=entrant: (entrant(), FILL))
        for name, entrant in HARD.items()
    ],
    *[
        (
            f"{law} bridge, one thread",
            "two threads",
            lambda law=law: (ours(law, threads=1), ours(law)),
        )
        for law in ("Lattice", "Gaussian", "Cauchy", "Student(3)")
    ],
    *[
        (
            f"logistic bridge, n={n}",
            "Student(3)",
            lambda n=n: (ours("logistic", n=n), ours("Student(3)", n=n)),
        )
        for n in (100, 1000)
    ],
    *[
        (
            f"{name} bridge to {end:g}",
            "0 → 0",
            lambda law=law, end=end: (ours(law, end=end), ours(law)),
        )
        for name, law, end in (
            ("Gaussian", "Gaussian", 300),
            ("Laplace", stats.laplace(), 300),
            ("Student(3)", "Student(3)", 1e5),
            ("Stable(1.5)", "Stable(1.5)", 1e5),
            ("uniform(−1, 1)", stats.uniform(-1, 2), 90),
        )
    ],
    ("Student(3), 10⁵ different gaps", "0 → 0", lambda: (gaps(), ours("Student(3)"))),
    (
        "Stable(0.3) bridge",
        "Stable(1.5)",
        lambda: (ours(fb.Stable(0.3), steps=FEW), ours("Stable(1.5)")),
    ),
    (
        "Student(3) bridge, n=10⁶",
        "n=1000",
        lambda: (ours("Student(3)", n=10**6, steps=64 * 10**6), ours("Student(3)", n=1000)),
    ),
    *[
        (
            f"{law} {kind}, n=1000",
            "its bridge",
            lambda law=law, kind=kind: (ours(law, kind, 1000), ours(law, n=1000)),
        )
        for law in ("Gaussian", "Cauchy", "Student(3)")
        for kind in ("excursion", "meander")
    ],
    *[
        (
            f"`summarize`, {law} bridge",
            "`measure`",
            lambda law=law: (summary(law), ours(law, of="max", steps=2 * 10**8)),
        )
        for law in ("Lattice", "Gaussian")
    ],
]


@pytest.mark.parametrize(
    ("name", "baseline", "entrants"), RACES, ids=[f"{r[0]}-{r[1]}" for r in RACES]
)
def test_against_baselines(race, record, name, baseline, entrants):
    mine, other = race(*entrants(), rounds=8)
    row = {
        "fastbridge": name,
        "ns": mine,
        "Baseline": baseline,
        "ns ": other,
        "Times faster": other / mine,
    }
    record("Against baselines and peers", row)


@pytest.mark.parametrize(("name", "reference", "entrants"), COSTS, ids=[cost[0] for cost in COSTS])
def test_relative_costs(race, record, name, reference, entrants):
    mine, other = race(*entrants(), rounds=8)
    record(
        "Relative costs",
        {"Run": name, "ns": mine, "Relative to": reference, "ns ": other, "Ratio": mine / other},
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("law", LAWS)
def test_every_law_and_constraint(race, record, law, kind):
    cases = [(n, of) for n in (100, 10**4) for of in (None, "max")]
    entrants = [
        ours(law, kind, n, of=of, threads=threads, steps=STEPS // 2 * threads)
        for n, of in cases
        for threads in (1, 2)
    ]
    times = np.reshape(race(*entrants, rounds=2), (-1, 2))
    row = {"Law": law, "Walk": kind, "Method": KINDS[kind](LAWS[law], 10**4).method}
    for (n, of), (one, two) in zip(cases, times, strict=True):
        row[f"{of or 'paths'}, n={n:,}"] = f"{one:.1f} / {two:.1f}"
    record("Every law and constraint, on one thread / two", row)


@pytest.mark.parametrize("law", ["Gaussian", "Student(3)", "Cauchy"])
def test_against_mcmc(benchmark, record, law):
    walk = fb.Bridge(LAWS[law], 100)
    table = benchmark.pedantic(lambda: fb.mcmc.compare(walk, seconds=9, rng=1), rounds=1)
    for name, row in table.items():
        rate = row.effective_per_second
        figures = {
            "ns a step": 1e9 / (100 * rate * row.autocorrelation_time),
            "Autocorrelation time": row.autocorrelation_time,
            "Effective samples/s": f"{rate:,.0f}",
            "Exact is faster by": table["exact"].effective_per_second / rate,
        }
        record(
            "Against MCMC",
            {"Law": law, "Sampler": name + " (too short)" * row.too_short, **figures},
        )
