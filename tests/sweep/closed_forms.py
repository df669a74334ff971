"""Bridges of any length and to far ends, for laws whose sums have a density in closed form.

Any `k` jumps of a bridge to `s` sum to `x` with a density proportional to `P_k(x) P_(n−k)(s − x)`.
"""

import numpy as np
from scipy import special, stats

import fastbridge as fb
from sweep.cases import Case, Request, pick, uniform_p

_STEPS = 2_000_000


def _normal_inverse_gaussian(x, k):
    radius = np.hypot(k, x)
    return np.log(special.k1e(2 * radius) / radius) - 2 * radius + 0.5 * x


def _laplace(x, k):
    """A polynomial in |x| times exp(−|x|)."""
    j = np.arange(k)[:, None]
    factors = special.gammaln(2 * k - 1 - j) - special.gammaln(j + 1) - special.gammaln(k - j)
    return special.logsumexp(factors + special.xlogy(j, 2 * np.abs(x)), axis=0) - np.abs(x)


def _student(x, k):
    """For 3 degrees of freedom: the transform of (1 + √3 |t|)^k exp(−√3 k |t|), term by term."""
    base = k * np.sqrt(3) + 1j * x
    term = total = 1 / base
    for j in range(k):
        term = term * (k - j) * np.sqrt(3) / base
        total = total + term
    return np.log(np.maximum(total.real, 1e-300))


# Each has a law with `loc` and `scale`, log P_k(x) up to a constant, the typical jump, the power
# of k with which sums spread, and how many such spreads away an end may be.
_LAWS = {
    "Gaussian": (fb.Gaussian, lambda x, k: -(x**2) / (2 * k), 0, 0.5, [-30, 8]),
    "Cauchy": (fb.Cauchy, lambda x, k: -np.log(k**2 + x**2), 0, 1, [-1e6, 50]),
    "StudentT(3)": (lambda **kw: fb.StudentT(3, **kw), _student, 0, 0.5, [-100, 8, 20]),
    "laplace": (stats.laplace, _laplace, 0, 0.5, [-40, 10]),
    "expon": (stats.expon, lambda x, k: stats.gamma.logpdf(x, k), 1, 0.5, [10, 40]),
    "gamma(0.6)": (
        lambda **kw: stats.gamma(0.6, **kw),
        lambda x, k: stats.gamma.logpdf(x, 0.6 * k),
        0.6,
        0.5,
        [10, 40],
    ),
    "levy": (stats.levy, lambda x, k: stats.levy.logpdf(x, scale=k**2), 1, 2, [30, 1e4]),
    "norminvgauss(2, 0.5)": (
        lambda **kw: stats.norminvgauss(2, 0.5, **kw),
        _normal_inverse_gaussian,
        0.26,
        0.5,
        [-15, 15],
    ),
}


def _cdf(log_density, marks):
    """By Simpson's rule between sorted marks, on cells that are graded away from each."""
    graded = np.geomspace(1e-13, 0.5, 4000)
    fractions = np.unique(np.concatenate([graded, np.linspace(0, 1, 4000)[1:-1], 1 - graded]))
    x = np.unique(marks[:-1, None] + np.diff(marks)[:, None] * fractions)
    with np.errstate(all="ignore"):
        ends, middles = log_density(x), log_density(x[:-1] / 2 + x[1:] / 2)
    top = middles[np.isfinite(middles)].max()
    ends, middles = (np.where(np.isfinite(v), np.exp(v - top), 0) for v in (ends, middles))
    total = np.append(0, np.cumsum(np.diff(x) * (ends[:-1] + 4 * middles + ends[1:])))
    return lambda points: np.interp(points, x, total / total[-1])


def case(number, rng):
    name = list(_LAWS)[number % len(_LAWS)]
    make, log_sum, typical, power, far = _LAWS[name]
    one_sided = name in ("expon", "gamma(0.6)", "levy")
    n = pick(rng, [2, 3, 4, 5, 9, 31, 64, 100, 257])
    loc, scale = pick(rng, [0.0, 0.0, -0.7, 3.0]), pick(rng, [1.0, 1.0, 1e-3, 2.5, 1e4])
    start = scale * pick(rng, [0.0, 0.0, -5.0, 100.0])
    s = n * typical + n**power * pick(rng, [0.0, rng.uniform(-0.3, 2), *far])
    s = max(s, 0.3 * n) if one_sided else s
    request = Request(
        make(loc=loc * scale, scale=scale),
        n,
        start,
        start + scale * (s + n * loc),
        method=pick(rng, ["auto", "auto", "ars"]) if n <= 64 else "auto",
        name=f"{name}, loc={loc * scale}, scale={scale}",
    )
    reach = (1e7 if name == "Cauchy" else 300) * n**power
    marks = np.unique([0, s] if one_sided else [min(0, s) - reach, 0, s, max(0, s) + reach])
    inner = int(rng.integers(n - 1))
    spans = [(0, n // 2), (0, 1), (n - 1, n), (inner, int(rng.integers(inner + 1, n)))]

    def examine(rng, effort):
        paths = request.sample(effort * min(_STEPS // n, 100_000), rng)
        p_values = {}
        for first, last in spans:
            k = last - first
            cdf = _cdf(lambda x, k=k: log_sum(x, k) + log_sum(s - x, n - k), marks)
            sums = (paths[:, last] - paths[:, first]) / scale - k * loc
            p_values[f"X_{last} - X_{first}"] = uniform_p(cdf(sums))
        return p_values

    return Case(str(request), examine)
