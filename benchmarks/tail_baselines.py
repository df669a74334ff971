"""Other ways to the far tail of a Gaussian bridge. Each returns the log of `P(observable > x)`."""

import math

import numba
import numpy as np
import openturns as ot

_BURN_IN = 20  # Sweeps of `n` moves, for a chain that starts from the last temperature's path.
_THINNING = 16  # Moves between measurements.
_KEPT = 0.7  # At each level of subset sampling: the best of 0.1, 0.3, 0.5 and 0.7.


@numba.njit(fastmath=True, inline="always")
def _range_after(path, i, j, shift):
    low = high = np.float32(0.0)
    for m in range(len(path)):
        position = path[m] + (shift if (m > i) & (m <= j) else np.float32(0.0))
        low, high = min(low, position), max(high, position)
    return high - low


@numba.njit(fastmath=True)
def _chain(jumps, path, of_range, bias, moves, rng):
    """Values along a chain with the weight `exp(bias × value)`.

    A move shares the sum of two jumps afresh, by their exact law, so only the bias can reject it.
    The area is updated in constant time, and the range by one pass over a vector of floats.
    """
    n, values = len(jumps), np.empty(moves // _THINNING)
    path[1:] = np.cumsum(jumps)
    value = float(path.max() - path.min()) if of_range else np.cumsum(jumps).sum()
    for move in range(len(values) * _THINNING):
        place = rng.random() * n
        one = int(place)
        other = int((place - one) * (n - 1))
        other += other >= one
        i, j = min(one, other), max(one, other)
        shift = (jumps[j] - jumps[i]) / 2 + math.sqrt(0.5) * rng.standard_normal()
        small = np.float32(shift)
        new = float(_range_after(path, i, j, small)) if of_range else value + shift * (j - i)
        if bias * (value - new) <= rng.standard_exponential():
            jumps[i] += shift
            jumps[j] -= shift
            value = new
            if of_range:
                for m in range(len(path)):
                    path[m] += small if (m > i) & (m <= j) else np.float32(0.0)
        values[move // _THINNING] = value
    return values


def _log_mean_exp(logs, among):
    top = logs.max()
    return top + math.log(np.exp(logs - top).sum() / among)


def biased_metropolis(observable, n, x, moves, seed):
    """Chains at a ladder of temperatures, glued by the ratios of their partition functions.

    It is tuned with knowledge of the answer: the last chain is centred on `x`, and neighbours are
    a standard deviation apart. Each ratio is taken at the bias halfway between two chains.
    """
    deviation = math.sqrt(n * (n * n - 1) / 12 if observable == "area" else n / 4)
    biases = np.linspace(0, x / deviation**2, round(x / deviation) + 1)
    rng, half = np.random.default_rng(seed), biases[1] / 2
    state = np.zeros(n), np.zeros(n + 1, np.float32), observable == "range"
    log = 0.0
    for bias in biases:
        _chain(*state, bias, _BURN_IN * n, rng)
        values = _chain(*state, bias, moves // len(biases), rng)
        if bias > 0:
            log -= _log_mean_exp(-half * values, len(values))
        if bias < biases[-1]:
            log += _log_mean_exp(half * values, len(values))
    return log + _log_mean_exp(-bias * values[values > x], len(values))


@numba.njit(fastmath=True)
def _of_detrended(normals, of_range):
    values = np.empty((len(normals), 1))
    for row, jumps in enumerate(normals):
        drift, position, area, low, high = jumps.mean(), 0.0, 0.0, 0.0, 0.0
        for jump in jumps:
            position += jump - drift
            area, low, high = area + position, min(low, position), max(high, position)
        values[row] = high - low if of_range else area
    return values


def subset_sampling(observable, n, x, walkers, seed, *, proposal_range):
    """OpenTURNS, given the bridge as a compiled function of whole blocks of normal jumps.

    With its default of keeping a tenth at each level, it is out by many powers of ten at 1e-30.
    """

    def measure(normals):
        return _of_detrended(np.asarray(normals), observable == "range")

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(n, 1, func_sample=measure)
    value = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(n)))
    event = ot.ThresholdEvent(value, ot.Greater(), x)
    algorithm = ot.SubsetSampling(event, proposal_range, _KEPT)
    algorithm.setMaximumOuterSampling(1)
    algorithm.setBlockSize(walkers)
    algorithm.setMinimumProbability(1e-60)
    algorithm.run()
    return math.log(algorithm.getResult().getProbabilityEstimate())
