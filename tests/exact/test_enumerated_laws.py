"""Laws of observables of short integer walks, against a list of all their paths."""

import numpy as np
import pytest
from extremes_oracle import enumerated
from scipy import stats

import fastbridge as fb

LAWS = {
    "coin": ([-1, 1], [0.5, 0.5]),
    "die": ([-2, -1, 0, 3], [0.2, 0.4, 0.1, 0.3]),
    "strides": ([-4, 2, 5], [0.5, 0.3, 0.2]),
    "rising": ([0, 1, 2], [0.3, 0.3, 0.4]),
    "lopsided": ([-1, 0, 1], [1.0, 1e-25, 1e-40]),
    "rough": ([-5000, -1, 0, 4999], [0.2, 0.3, 0.2, 0.3]),
}


def first(beyond):
    return np.where(beyond.any(axis=1), beyond.argmax(axis=1), -1)


def values_of(paths, observable):
    if isinstance(observable, str):
        return paths[:, -1] if observable == "end" else getattr(paths, observable)(axis=1)
    if isinstance(observable, fb.Position):
        return paths[:, observable.m]
    if isinstance(observable, fb.FirstPassage):
        return first(paths >= observable.level)
    below, above = paths < np.array(observable.lower), paths > np.array(observable.upper)
    steps = first(below | above)
    counted = {"both": below | above, "lower": below, "upper": above}[observable.side]
    return np.where(counted[np.arange(len(paths)), steps], steps, -1)


def assert_law(law, values, chances, tick=1):
    sites, index = np.unique(values, return_inverse=True)
    masses = np.bincount(index, chances)
    near = np.unique([sites - 1, sites, sites + 1])
    x = np.unique([near, near + 0.5])
    for method, counted in (("pmf", np.equal), ("cdf", np.greater_equal), ("sf", np.less)):
        expected = counted(x[:, None], sites) @ masses
        np.testing.assert_allclose(getattr(law, method)(x * tick), expected, rtol=1e-7, atol=1e-300)
    mode = sites[masses.argmax()]
    mean, above = mode + (sites - mode) @ masses, np.cumsum(masses[::-1])[::-1]
    deviation = np.sqrt((sites - mean) ** 2 @ masses)
    assert law.mean() == pytest.approx(mean * tick, rel=1e-7, abs=1e-7 * deviation + 1e-12)
    assert law.std() == pytest.approx(deviation * tick, rel=1e-6, abs=1e-300)
    clear = masses > 1e-3 * above
    assert np.array_equal(law.isf((above - masses / 2)[clear]), sites[clear] * tick)


def random_options(rng, path):
    """Constraints that the path meets."""
    n, reach = len(path) - 1, np.abs(np.diff(path)).max() + 2
    options = {"start": int(path[0]), "through": {}}
    if rng.random() < 0.6:
        options["end"] = int(path[-1])
    for name, side in (("lower", -1), ("upper", 1)):
        wall, kind = path + side * rng.integers(reach, size=n + 1), rng.random()
        if kind < 0.35:
            options[name] = wall if kind < 0.15 else side * int((side * wall).max())
    for m in np.flatnonzero(rng.random(n - 1) < 0.2) + 1:
        x = int(path[m])
        options["through"][int(m)] = x if rng.random() < 0.75 else (x - 1, x + 2)
    if rng.random() < 0.25:
        options["potential"] = lambda x, m: np.where(x == path[m] + 1, np.inf, np.cos(x + m))
    return options


def random_walk(name, seed):
    rng, (values, weights) = np.random.default_rng(seed), LAWS[name]
    n = 1 + seed % 6
    path = np.cumsum([rng.integers(-2, 3), *rng.choice(values, n)])
    options = random_options(rng, path)
    walk = (fb.Bridge if "end" in options else fb.Walk)(fb.Discrete(values, weights), n, **options)
    lower, upper = path - rng.integers(-1, 4, n + 1), path + rng.integers(1, 4, n + 1)
    observables = ["max", "min", "argmax", "end", fb.Position(n // 2)]
    observables += [fb.FirstPassage(path.max() - 0.5 * (seed % 3))]
    observables += [fb.FirstExit(lower, upper, side=["both", "upper", "lower"][seed // 2 % 3])]
    return walk, options, path, observables


@pytest.mark.parametrize(
    ("name", "seed"),
    [(name, seed) for name in LAWS for seed in range(10 if name == "rough" else 12)],
)
def test_any_constraints(name, seed):
    walk, options, _, observables = random_walk(name, seed)
    paths, chances = enumerated(*LAWS[name], walk.n, options, {})
    for observable in observables:
        assert_law(walk.law(observable), values_of(paths, observable), chances)


@pytest.mark.parametrize("seed", [3, 4, 5, 10, 11, 17])
@pytest.mark.parametrize("name", ["coin", "die"])
def test_given_extremes_it_is_right_or_refused(name, seed):
    walk, options, path, observables = random_walk(name, seed)
    top, bottom = int(path.max()), int(path.min())
    for extremes in (
        {"max": top},
        {"max": (top - 0.5, None)},
        {"max": (top - 1, top + 2)},
        {"max": (None, top)},
        {"min": (None, bottom)},
        {"max": top, "min": bottom},
    ):
        given = walk.given(**extremes)
        paths, chances = enumerated(*LAWS[name], walk.n, options, extremes)
        promised = [*extremes, *["argmax"] * ("min" not in extremes)]
        for observable in observables:
            try:
                law = given.law(observable)
            except ValueError as error:
                assert "not offered for a walk given" in str(error)
                assert observable not in promised and extremes != {"max": (None, top)}
            else:
                assert_law(law, values_of(paths, observable), chances)


@pytest.mark.parametrize("options", [{}, {"end": 1}, {"lower": -1}, {"through": {2: 1}}], ids=str)
def test_ticks(options):
    values, weights = LAWS["die"]
    scaled = {
        name: {2: 0.25} if name == "through" else value / 4 for name, value in options.items()
    }
    kind = fb.Bridge if "end" in options else fb.Walk
    walk = kind(fb.Discrete(np.array(values) / 4, weights), 5, **scaled)
    paths, chances = enumerated(values, weights, 5, options, {})
    for name in ("max", "min", "end"):
        assert_law(walk.law(name), values_of(paths, name), chances, tick=0.25)
    assert_law(walk.law(fb.FirstPassage(0.5)), first(paths >= 2), chances)
    assert_law(walk.law(fb.FirstExit(-0.25, 0.5)), first((paths < -1) | (paths > 2)), chances)


def test_gaps_on_different_grids_see_one_level():
    walk = fb.Walk(fb.Discrete([-0.1, 0.1]), 3, start=[0.1, 0.15, 0.2, 0.1])
    np.testing.assert_allclose(walk.law(fb.FirstPassage(0.3)).sf(-1), [2 / 8, 2 / 8, 5 / 8, 2 / 8])
    np.testing.assert_allclose(walk.law("max").sf(0.3), [1 / 8, 2 / 8, 2 / 8, 1 / 8])


def test_jumps_with_no_greatest():
    values = np.arange(-1, 60)
    law, options = stats.poisson(1, loc=-1), {"lower": 0}
    paths, chances = enumerated(values, law.pmf(values), 3, options, {})
    x = np.arange(30)
    expected = (paths.max(axis=1) > x[:, None]) @ chances
    np.testing.assert_allclose(fb.Meander(law, 3).law("max").sf(x), expected, rtol=1e-6)
    assert_law(fb.Meander(law, 3).law("argmax"), paths.argmax(axis=1), chances)
