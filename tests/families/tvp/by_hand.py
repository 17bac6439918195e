"""Draws that are written out, and answers that need no filter: dense algebra and simulation."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from sv_jax.families.series.data import Observations
from tests import mixing

LAWS = {"sv": {}, "svt": {"nu": 4.0}, "svo": {"outlier_rate": 0.1}}
LAWS["svst"] = {"nu": 6.0, "skew": -1.2}


def observations(y, mean="constant", X=None):
    X = np.empty((len(y), 0)) if X is None else np.asarray(X, float)
    dates = pd.period_range("2000Q1", periods=len(y), freq="Q")
    names = tuple(f"x{i}" for i in range(X.shape[1]))
    return Observations(np.asarray(y, float), dates, "y", mean, X, names)


def variance(sd, sigma=0.0, phi=1.0, prefix=""):
    """A log variance that is now at this sd, and with a phi below 1 reverts to 0."""
    values = {"mu": 0.0, "phi": phi, "sigma": sigma, "h_last": 2 * np.log(sd)}
    return {prefix + name: x for name, x in values.items()}


def as_draws(values):
    return {name: np.full((2, 5000, *np.shape(x)), x, float) for name, x in values.items()}


def conditioned(x, y, start, first, steps, noise):
    """The law of the last row's coefficients and value, given the values in `y` that are not NaN.

    `first` is the coefficients' variance before the first row's step.
    """
    times = np.arange(1, len(x) + 1)
    states = first + np.minimum.outer(times, times)[..., None] * steps
    joint = np.einsum("sk,stk,tk->st", x, states, x) + noise * np.eye(len(x))
    seen, cross = ~np.isnan(y), states[-1] * x
    gain = np.linalg.solve(joint[seen][:, seen], cross[seen]).T
    mean = start + gain @ (y - x @ start)[seen]
    covariance = np.diag(states[-1, -1]) - gain @ cross[seen]
    value = x[-1] @ mean, np.sqrt(x[-1] @ covariance @ x[-1] + noise)
    return SimpleNamespace(mean=mean, sd=np.sqrt(np.diag(covariance)), value=value)


def log_variances(values, steps, count, rng, prefix=""):
    mu, phi, sigma, h = (values[prefix + name] for name in ("mu", "phi", "sigma", "h_last"))
    return np.array(
        [h := mu + phi * (h - mu) + sigma * rng.normal(size=count) for _ in range(steps)]
    )


def simulated(values, steps, count, rng):
    """Coefficients by step, future and coefficient; and the noise's h and sd given tau."""
    h = log_variances(values, steps, count, rng)
    if "drift" in values:
        start, size = values["beta_last"], np.asarray(values["drift"])
    else:
        start = values["trend_last"]
        size = np.exp(log_variances(values, steps, count, rng, "step_") / 2)[..., None]
    path = start + np.cumsum(size * rng.normal(size=(steps, count, np.size(start))), 0)
    return path, h, np.exp(h / 2) * np.sqrt(mixing.draw(values, h.shape, rng))


def noise_mean(values, h, sd):
    """Given the tau that goes with this h and sd."""
    return np.exp(h / 2) * mixing.shift(values, sd**2 * np.exp(-h))


def assert_near(found, values, weights, particles):
    """A filter's mean is that of these weighted values, to 4.5 errors of both."""
    weights = weights / weights.sum()
    mean = weights @ values
    error = weights**2 @ (values - mean) ** 2 + weights @ (values - mean) ** 2 / particles
    assert abs(found - mean) < 4.5 * np.sqrt(error), (found, mean, np.sqrt(error))
