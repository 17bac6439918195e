"""Data and priors in the form that the sweep takes."""

from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist

from sv_jax.kernels.parameters import resolve
from sv_jax.kernels.regressions.shrinkage import Gamma, Plain
from sv_jax.kernels.series.state import padded_series
from sv_jax.kernels.tvp.arguments import START_SD, Scales
from sv_jax.kernels.tvp.drifts import Drifts
from sv_jax.kernels.tvp.state import Data, DriftPriors
from sv_jax.kernels.tvp.trend import Trend
from sv_jax.numerics.precision import floats
from sv_jax.numerics.special import library
from sv_jax.priors.checks import Prior
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.drifting import TrendPriors, TVPPriors, path_priors

LEAST_SPREAD = 1e-4  # over the size of a constant regression's errors


class Problem(NamedTuple):
    data: Data
    priors: DriftPriors


def kernel_data(y: Any, design: Any, scales: Scales, size: int) -> Data:
    """From the modelled values, with NaN in gaps, and their regressors."""
    xp = library(y)
    series = padded_series(y, design * scales.coefficients[None], size, xp)
    X, y = series.X.T / scales.y, series.y / scales.y
    errors = y - X @ xp.linalg.lstsq(X, y)[0]
    pairs = series.observed[1:] & series.observed[:-1]
    square = xp.sum(errors**2) / series.observed.sum()
    change = (xp.sum(pairs * xp.diff(errors) ** 2) + square) / (2 * pairs.sum() + 1)
    spread = xp.sqrt(xp.maximum(change, LEAST_SPREAD**2 * square))
    scale, units = (xp.asarray(x, X.dtype) for x in (scales.y, scales.coefficients))
    return Data(series._replace(X=X.T), scale, units, xp.where(spread > 0, spread, 1))


def drift_priors(priors: TVPPriors | TrendPriors, model: str, units: Any) -> DriftPriors:
    errors = floats(resolve(path_priors(priors), model))
    if isinstance(priors, TrendPriors):
        start = Plain(0 * units, 2 * np.log(START_SD / units))
        return DriftPriors(
            errors, start, Trend(floats(resolve(path_priors(priors, "step_"), "sv")))
        )
    free = isinstance(priors.drift, NormalGamma | dist.HalfNormal)
    steps = Drifts(_normal(priors.drift, units) if free else None)
    return DriftPriors(errors, _normal(priors.beta, units), steps)


def _normal(prior: Prior, units: Any) -> Plain:
    zeros: Any = np.zeros(len(units))
    if isinstance(prior, NormalGamma):
        return Gamma(zeros, zeros, zeros == 0, *np.array([prior.a, prior.c, prior.d], float))
    mean, sd = (prior, 0) if isinstance(prior, float | np.ndarray) else (0, prior.scale)
    with np.errstate(divide="ignore"):
        log_variance = 2 * np.log(np.asarray(sd, float) / units)
    return Plain(np.asarray(getattr(prior, "loc", mean), float) / units, log_variance)
