"""What a competent user would write without this library. Each takes a size and `n`."""

import numba
import numpy as np
from scipy import stats

import fastbridge as fb

RNG = np.random.default_rng(0)


def fill(size, n):
    np.empty((size, n + 1)).fill(1.0)


def _summed(jumps):
    return np.cumsum(jumps, axis=1, out=jumps)


def lattice_bridge(size, n):
    jumps = np.tile(np.repeat([1, -1], n // 2), (size, 1))
    return _summed(RNG.permuted(jumps, axis=1, out=jumps))


def gaussian_walk(size, n):
    return _summed(RNG.standard_normal((size, n)))


def gaussian_bridge(size, n):
    paths = gaussian_walk(size, n)
    paths -= paths[:, -1:] * (np.arange(1, n + 1) / n)
    return paths


def cauchy_walk(size, n):
    return _summed(RNG.standard_cauchy((size, n)))


def student_walk(size, n):
    return _summed(RNG.standard_t(3, (size, n)))


def stable_walk(size, n):
    return _summed(stats.levy_stable.rvs(1.5, 0, size=(size, n), random_state=RNG))


def scalar_ars(n):
    """The paper's sampler for Student(3), as a plain parallel loop on `np.random`.

    It interpolates linearly in tables of the acceptance probability, on a grid in
    `abs(y) / (abs(y) + width)`, which is as cheap a look-up as covers the whole line.
    """
    law, u = fb.StudentT(3), np.linspace(0, 1, 2049)[:-1]
    widths = 2 * np.sqrt(np.arange(n))
    tables = np.zeros((n, len(u) + 1))
    for k in range(1, n):
        tables[k, :-1] = law.propagator(widths[k] * u / (1 - u), k) / law.propagator(0, k)
    return lambda size, n: _ars_loop(np.zeros((size, n + 1)), tables, widths)


@numba.njit(parallel=True, error_model="numpy")
def _ars_loop(paths, tables, widths):
    n = paths.shape[1] - 1
    for walker in numba.prange(len(paths)):
        x = 0.0
        for m in range(1, n):
            table = tables[n - m]
            while True:
                y = x + np.random.standard_t(3.0)  # noqa: NPY002
                place = abs(y) / (abs(y) + widths[n - m]) * (len(table) - 1)
                i = min(int(place), len(table) - 2)
                if np.random.random() < table[i] + (place - i) * (table[i + 1] - table[i]):  # noqa: NPY002
                    break
            paths[walker, m] = x = y
    return paths


def diffusionx(kind):
    """It draws one path a call, on the unit interval."""
    from diffusionx import simulation

    process = getattr(simulation, f"Brownian{kind}")()

    def draw(size, n):
        paths = np.empty((size, n + 1))
        for row in paths:
            row[:] = process.simulate(1.0, 1 / n)[1][: n + 1]
        return paths

    return draw


def aleatory(kind):
    from aleatory import processes

    return lambda size, n: getattr(processes, f"Brownian{kind}")().simulate(n + 1, size)
