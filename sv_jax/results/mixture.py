"""A predictive law as an average of error laws, one for each simulated future.

Averaging these conditional laws is far more precise in the tails than counting simulated returns.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from sv_jax.laws.law import NORMAL, Law
from sv_jax.shapes import NumPyArray


@dataclass(frozen=True, eq=False)
class Mixture:
    """Components with these centres, these values of exp(h/2), and this law's parameters.

    Any `weights` sum to one.
    """

    mean: NumPyArray
    sd: NumPyArray
    law: Law = NORMAL
    weights: NumPyArray | None = None

    def log_densities(self, value: NumPyArray | float) -> NumPyArray:
        """Each component's log density."""
        return self.law.log_density((value - self.mean) / self.sd) - np.log(self.sd)

    def probabilities(self, value: float) -> NumPyArray:
        """Each component's probability of lying below the value."""
        return self.law.cdf((value - self.mean) / self.sd)

    def log_density(self, value: float) -> float:
        return log_mean_exp(self.log_densities(value), self.weights)

    def cdf(self, value: float) -> float:
        quick = self._quick
        return _average(quick.probabilities(value), quick.weights)

    def quantile(self, level: float) -> float:
        from scipy.optimize import brentq  # a slow import, which fitting does not need

        middle = np.median(self.mean)
        width = np.median(self.sd) + np.subtract(*np.quantile(self.mean, [0.84, 0.16])) / 2
        if np.isnan(middle):
            return np.nan

        @cache
        def gap(x: float) -> float:
            # On the normal scale the function is nearly straight, so few evaluations are needed.
            score = special.ndtri(self.cdf(middle + width * x))
            return float(np.clip(score, -40, 40) - special.ndtri(level))

        low, high = special.ndtri(level) + np.array([-0.5, 0.5])
        while gap(low) > 0:
            low -= 2 * (high - low)
        while gap(high) < 0:
            high += 2 * (high - low)
        return float(middle + width * round(brentq(gap, low, high, xtol=1e-7), 9))

    def mean_below(self, value: float) -> float:
        """E(y | y < value), from each component's partial expectation."""
        quick = self._quick
        partial = quick.sd * quick.law.partial_mean((value - quick.mean) / quick.sd)
        below = quick.probabilities(value)
        total = _average(quick.mean * below + partial, quick.weights)
        return float(np.divide(total, _average(below, quick.weights)))

    @property
    def _quick(self) -> "Mixture":
        return self._of_normals or self

    @cached_property
    def _of_normals(self) -> "Mixture | None":
        if (normals := self.law.normals(np.size(self.sd))) is None:
            return None
        weights = normals.weight * (1 if self.weights is None else self.weights)
        mean, sd = self.mean + self.sd * normals.shift, self.sd * normals.spread
        return Mixture(mean, sd, NORMAL, weights / weights.sum())


def _average(values: NumPyArray, weights: NumPyArray | None) -> float:
    return float(values.mean() if weights is None else np.sum(values * weights))


def log_mean_exp(values: NumPyArray, weights: NumPyArray | None = None) -> float:
    largest = values.max()
    return float(largest + np.log(_average(np.exp(values - largest), weights)))
