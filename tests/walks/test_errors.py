"""Bad input gets a clear error that names the argument."""

import numpy as np
import pytest
from scipy import stats

import fastbridge as fb

GAUSSIAN, LATTICE = fb.Gaussian(), fb.Lattice()


def bridge():
    return fb.Bridge(GAUSSIAN, 4)


def read_only():
    out = np.empty((2, 5))
    out.flags.writeable = False
    return out


def noisy(x):
    return np.exp(-x * x) * (1 + 0.01 * np.sin(1e9 * x))


class Unnormalised(stats.rv_continuous):
    def _pdf(self, x):
        return 1.001 * np.exp(-x)


VALUE_ERRORS = [
    ("n must be a whole number", lambda: fb.Bridge(GAUSSIAN, 0)),
    ("n must be a whole number", lambda: fb.Bridge(GAUSSIAN, -3)),
    ("n must be .* not 2.5", lambda: fb.Walk(GAUSSIAN, 2.5)),
    ("n must be .* 10,000,000", lambda: fb.Bridge(GAUSSIAN, 10**12)),
    ("n must be", lambda: fb.Bridge(GAUSSIAN, np.nan)),
    ("scale must be greater than 0", lambda: fb.Gaussian(scale=0)),
    ("scale must be greater than 0", lambda: fb.Cauchy(scale=-1)),
    ("loc must be finite", lambda: fb.Gaussian(loc=np.inf)),
    ("df must be finite", lambda: fb.StudentT(np.nan)),
    ("p must be from 0 to 1", lambda: fb.Lattice(1.5)),
    ("alpha must be from 0.1 to 2", lambda: fb.Stable(2.1)),
    ("beta must be from -1 to 1", lambda: fb.Stable(1, 2)),
    ("parameterization must be", lambda: fb.Stable(1, parameterization="S2")),
    ("values must lie on a grid", lambda: fb.Discrete([2**0.5, 1])),
    ("values must be a non-empty", lambda: fb.Discrete([])),
    ("weights must be finite", lambda: fb.Discrete([0, 1], [1, -1])),
    ("weights must have the shape", lambda: fb.Discrete([0, 1], [1])),
    ("must not be negative", lambda: fb.Continuous(lambda x: 1 - x * x)),
    ("not integrable", lambda: fb.Continuous(lambda x: 1 / (1 + np.abs(x)))),
    ("not integrable", lambda: fb.Continuous(lambda x: 1 / x, (0, 1))),
    ("must be finite", lambda: fb.Continuous(lambda x: np.sqrt(1 - x * x))),
    ("0 wherever", lambda: fb.Continuous(lambda x: 0 * x)),
    ("rough or noisy", lambda: fb.Continuous(noisy)),
    ("support must be", lambda: fb.Continuous(np.exp, (1, 0))),
    ("relative error of 0.001", lambda: fb.Walk(Unnormalised(a=0)(), 4)),
    ("so heavy", lambda: fb.Walk(fb.StudentT(0.005), 4)),
    ("valid parameters", lambda: fb.Walk(stats.gamma(-1), 4)),
    ("scale above 0", lambda: fb.Walk(stats.laplace(scale=-1), 4)),
    ("integer loc", lambda: fb.Walk(stats.poisson(2, loc=0.5), 4)),
    ("array of them", lambda: fb.Walk(stats.gamma([1, 2]), 4)),
    ("x must hold numbers", lambda: GAUSSIAN.pdf(np.nan)),
    ("m must be", lambda: GAUSSIAN.propagator(0, 0)),
    ("start must be finite", lambda: fb.Bridge(GAUSSIAN, 4, start=np.nan)),
    ("end must be finite", lambda: fb.Bridge(GAUSSIAN, 4, end=[0, np.inf])),
    ("lower must be finite", lambda: fb.Bridge(GAUSSIAN, 4, lower=np.nan)),
    ("wrong parity.* -1 or 1", lambda: fb.Bridge(LATTICE, 5)),
    ("wrong parity", lambda: fb.Excursion(LATTICE, 5)),
    ("wrong parity", lambda: fb.Bridge(fb.Discrete([-2, 4]), 4)),
    ("end=6 is out of reach", lambda: fb.Bridge(LATTICE, 4, end=6)),
    ("end=0 is out of reach", lambda: fb.Bridge(fb.Lattice(1), 4)),
    ("end=0 is out of reach", lambda: fb.Excursion(stats.expon(1), 4)),
    ("end=5 is out of reach", lambda: fb.Bridge(stats.uniform(), 4, end=5)),
    ("end=3 is out of reach", lambda: fb.Bridge(fb.Discrete([0, 5, 7]), 4, end=3)),
    ("end must be an integer", lambda: fb.Bridge(LATTICE, 4, end=0.5)),
    ("underflows", lambda: fb.Bridge(fb.Continuous(lambda x: np.exp(-abs(x))), 10, end=3000)),
    ("underflows", lambda: fb.Bridge(stats.hypsecant(), 10).effective_jump(900, 8)),
    ("so unlikely", lambda: fb.Bridge(fb.Stable(1.00015, -1), 6, end=1e7)),
    ("must broadcast", lambda: fb.Bridge(GAUSSIAN, 4, start=[0, 1], end=[0, 1, 2])),
    ("lower must be below upper", lambda: fb.Walk(GAUSSIAN, 4, lower=1, upper=-1)),
    ("start must lie between", lambda: fb.Meander(GAUSSIAN, 4, start=-1)),
    ("end must lie between", lambda: fb.Bridge(GAUSSIAN, 4, end=3, upper=2)),
    ("use vonmises_line", lambda: fb.Bridge(stats.vonmises(2), 4)),
    ("no path", lambda: fb.Walk(stats.uniform(1, 1), 4, upper=3)),
    ("no path", lambda: fb.Walk(LATTICE, 4, lower=0, upper=0)),
    ("no path", lambda: fb.Walk(fb.Discrete([-2, 3]), 9, lower=0, upper=3)),
    ("n must be at most 1,000,000", lambda: fb.Walk(GAUSSIAN, 10**7, lower=-2, upper=2)),
    ("n must be at most 1,000,000", lambda: fb.Bridge(GAUSSIAN, 10**7, method="ars")),
    ("n must be at most 1,000,000", lambda: fb.Excursion(GAUSSIAN, 10**7).marginal(5)),
    (
        "method='ars' would take .* use method='auto'",
        lambda: fb.Bridge(GAUSSIAN, 100, end=100, method="ars"),
    ),
    ("method must be one of", lambda: fb.Bridge(GAUSSIAN, 4, method="fast")),
    ("method='rotation' cannot", lambda: fb.Meander(LATTICE, 4, method="rotation")),
    ("size must be a whole number", lambda: bridge().sample(1.5)),
    ("size must be a whole number", lambda: bridge().measure("max", -1)),
    ("first must be", lambda: bridge().sample(first=-1)),
    ("rng must be", lambda: bridge().sample(rng=-1)),
    ("GB of memory is free", lambda: bridge().sample(1e13)),
    ("use summarize", lambda: bridge().measure("max", 1e14)),
    (r"out must have shape \(2, 5\)", lambda: bridge().sample(2, out=np.empty((2, 4)))),
    ("out must be writable", lambda: bridge().sample(2, out=read_only())),
    ("cannot hold real", lambda: bridge().sample(out=np.empty(5, int))),
    ("cannot hold real", lambda: bridge().sample(out=np.empty(5, np.float16))),
    ("too narrow", lambda: fb.Bridge(LATTICE, 300).sample(out=np.empty(301, np.int8))),
    ("too narrow", lambda: fb.Bridge(LATTICE, 4).sample(out=np.empty(5, np.uint8))),
    ("too narrow", lambda: fb.Bridge(GAUSSIAN, 4, end=1e60).sample(out=np.empty(5, np.float32))),
    ("m must be a whole number from 0 to 4", lambda: bridge().marginal(5)),
    ("m must be a whole number from 0 to 3", lambda: bridge().effective_jump(0, 4)),
    ("no path goes on", lambda: fb.Bridge(LATTICE, 4).effective_jump(3, 3)),
    ("no path goes on", lambda: fb.Meander(GAUSSIAN, 4).effective_jump(-1, 2)),
    ("observables must be among", lambda: bridge().measure("maximum", 1)),
    ("at least one", lambda: bridge().measure([], 1)),
    ("distinct names", lambda: bridge().measure(["max", "max"], 1)),
    ("m of Position", lambda: bridge().measure(fb.Position(5), 1)),
    ("'gap' needs n", lambda: fb.Walk(GAUSSIAN, 1).measure("gap", 1)),
    ("raised IndexError.* walker 0", lambda: bridge().measure(lambda path: path[9], 1000)),
    ("finite number, not nan", lambda: bridge().summarize(lambda path: np.sqrt(path[1]), 1000)),
    ("bins must be for", lambda: bridge().summarize("max", 1, bins={"min": [0, 1]})),
    ("rising edges", lambda: bridge().summarize("max", 1, bins={"max": 10})),
    ("keep must be", lambda: bridge().summarize("max", 1, keep=-1)),
    ("for arrays use measure", lambda: fb.Bridge(GAUSSIAN, 4, end=[0, 1]).summarize("max", 1)),
]
TYPE_ERRORS = [
    ("jumps must be a fastbridge law", lambda: fb.Bridge("gaussian", 4)),
    ("call it", lambda: fb.Bridge(fb.Gaussian, 4)),
    ("needs its parameters", lambda: fb.Bridge(stats.gamma, 4)),
    ("one-dimensional", lambda: fb.Bridge(stats.dirichlet([1, 1]), 4)),
    ("n must be", lambda: fb.Bridge(GAUSSIAN, "4")),
    ("n must be", lambda: fb.Bridge(GAUSSIAN, True)),
    ("end must be a real number", lambda: fb.Bridge(GAUSSIAN, 4, end=None)),
    ("pdf must be a function", lambda: fb.Continuous(3)),
    ("numpy.vectorize", lambda: fb.Continuous(lambda x: 1.0 if 0 < x < 1 else 0.0)),
    ("rng must be", lambda: bridge().sample(rng=1.5)),
    ("out must be a NumPy array", lambda: bridge().sample(out=[0] * 5)),
    ("progress must be", lambda: bridge().sample(progress="yes")),
    ("observables must be names", lambda: bridge().measure(3, 1)),
    ("Numba cannot compile", lambda: bridge().measure(lambda path: stats.skew(path), 1)),
    ("Numba cannot compile", lambda: bridge().measure(lambda path: path, 1)),
    ("client must be", lambda: bridge().summarize("max", 1, client="localhost")),
    ("checkpoint must be", lambda: bridge().summarize("max", 1, checkpoint=True)),
]


@pytest.mark.parametrize(("message", "call"), VALUE_ERRORS, ids=[case[0] for case in VALUE_ERRORS])
def test_value_errors(message, call):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(("message", "call"), TYPE_ERRORS, ids=[case[0] for case in TYPE_ERRORS])
def test_type_errors(message, call):
    with pytest.raises(TypeError, match=message):
        call()


def test_the_reason_of_a_failed_compilation_is_plain_text():
    with pytest.raises(TypeError, match="accumulate") as caught:
        bridge().measure(lambda path: (np.maximum.accumulate(path) - path).max(), 1)
    assert "\x1b" not in str(caught.value)


def test_a_free_walk_that_overflows_says_so():
    with pytest.raises(RuntimeError, match="beyond the range"):
        fb.Walk(stats.poisson(3), 100, start=2**50 - 5).sample()
