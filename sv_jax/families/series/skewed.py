"""Quantiles of a log variance from running sums, for a fit that kept too few paths.

They are a shifted gamma law's, with the mean, sd and skewness of h. A normal law would miss the
skew that one large return gives, and put the median too high.
"""

import numpy as np
from scipy.special import ndtri

from sv_jax.results.run import Run
from sv_jax.shapes import NumPyArray

MOST_SKEW = 2.0  # an exponential law's


def log_variance_quantiles(
    run: Run, levels: NumPyArray, times: int, prefix: str = "", path: str = "h"
) -> NumPyArray:
    """A row for each level, and a column for each time before the padding."""
    mean, sd = (x[:times] for x in run.moments(prefix + path))
    sd = np.maximum(sd, np.finfo(float).eps)
    half, whole = (
        _gamma_skewness(np.log(run.mean(prefix + name)[:times]) - power * mean, power * sd)
        for name, power in (("volatility", 0.5), ("volatility_squared", 1))
    )
    # Heavy tails pass for skew in proportion to the power, so extrapolate to a power of zero.
    c = np.clip(2 * half - whole, -MOST_SKEW, MOST_SKEW) / 6
    d = ndtri(levels)[:, None] - c
    return mean + sd * (d + c * d**2 + c**2 * d**3 / 3)  # Wilson and Hilferty's cube, expanded


def _gamma_skewness(log_mean_exp: NumPyArray, sd: NumPyArray) -> NumPyArray:
    """Of the centred gamma variable x with this sd and this log E exp(x)."""
    scales = np.linspace(-4, 0.99, 1000) + 1e-4
    per_variance = (-np.log1p(-scales) - scales) / scales**2
    return 2 * np.interp(log_mean_exp / sd**2, per_variance, scales) / sd
