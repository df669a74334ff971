"""Binomial probabilities that keep their relative accuracy at any number of trials.

Differences of log-gamma values lose as many digits as `n log n` has. The saddle-point form
subtracts the large parts analytically, and leaves Stirling's small corrections.
"""

import numpy as np
from numpy.typing import NDArray


def _stirling_correction(k: NDArray[np.float64]) -> NDArray[np.float64]:
    """`log k!` less `k log k − k`, which is 0 at `k = 0`."""
    from scipy.special import gammaln, xlogy

    large = np.maximum(k, 30.0)
    inverse = 1 / large**2
    series = (1 / 12 - (1 / 360 - (1 / 1260 - inverse / 1680) * inverse) * inverse) / large
    direct = gammaln(k + 1) - xlogy(k, k) + k
    return np.where(k < 30, direct, 0.5 * np.log(2 * np.pi * large) + series)


def _deviance(k: NDArray[np.float64], mean: float) -> NDArray[np.float64]:
    """`k log(k / mean) − k + mean`."""
    from scipy.special import xlog1py

    return xlog1py(k, (k - mean) / mean) - (k - mean)


def log_binomial(successes: NDArray[np.float64], trials: int, p: float) -> NDArray[np.float64]:
    """The log-probability of whole numbers of `successes`; −∞ outside `0 … trials`."""
    if p in (0, 1):
        return np.where(successes == p * trials, 0.0, -np.inf)
    k = np.clip(successes, 0, trials)
    whole = _stirling_correction(np.array(float(trials)))
    parts = _stirling_correction(k) + _stirling_correction(trials - k)
    deviance = _deviance(k, trials * p) + _deviance(trials - k, trials * (1 - p))
    return np.where(k == successes, whole - parts - deviance, -np.inf)
