"""The whole programs for drifting coefficients, and for a drifting trend."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import lax
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import resolve
from sv_jax.kernels.tvp.arguments import (
    START_SD,
    Scales,
    scales_of,
    with_trend_defaults,
    with_tvp_defaults,
)
from sv_jax.models.blocks import as_floats, block
from sv_jax.models.mean import design, parse_mean
from sv_jax.models.record import Recorder
from sv_jax.models.volatility import parameter, parameters, path_from
from sv_jax.models.walk import Walk
from sv_jax.priors.checks import Prior, is_traced
from sv_jax.priors.choices import Priors
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.drifting import KINDS, TVPPriors, path_priors
from sv_jax.shapes import Matrix


def tvp(
    y: Any = None,
    model: str = "sv",
    *,
    mean: str = "zero",
    X: Any = None,
    priors: TVPPriors | None = None,
    n: int | None = None,
    scales: tuple[Any, Any] | None = None,
) -> Array:
    """The NumPyro program whose posterior `sv.fit_tvp` draws from.

    Its sites have the names in `TVPFit.posterior`, with the data `y` and the paths `h` and
    `coefficients`, whose last axis is time. The other arguments are those of `sv.fit_tvp`.

    Args:
        y: The series, oldest first, with NaN in gaps. None to simulate; lags then start at zero.
        X: Regressors, a row for each value of `y`.
        n: The length to simulate, if neither `y` nor `X` gives it.
        scales: What standardises the data for a `NormalGamma`, in place of their sds: a number for
            y, and one for each coefficient's regressor. The data may then be traced. In a
            simulation the default is 1, so give the data's to simulate from their posterior.
    """
    constant, lags = parse_mean(mean)
    y, length = _series(y, n, X)
    X = np.empty((length, 0)) if X is None else X
    with jax.ensure_compile_time_eval():  # so that fixed data can be measured
        regressors = as_floats("y", "X", X).reshape(length, -1)
        values, matrix = design(jnp.zeros(length) if y is None else y, mean, regressors, jnp)
    count = constant + lags + regressors.shape[1]
    priors = with_tvp_defaults(priors, model, count)
    if y is not None and not len(values):
        raise InputError(f"y has {length} values, and mean={mean!r} leaves none to model.")
    used = regressors if y is None else matrix
    if not is_traced(used) and not np.isfinite(used).all():
        raise InputError("X has a missing or infinite value on a date that has a y. Fill it.")
    shrunk = any(isinstance(getattr(priors, name), NormalGamma) for name in KINDS)
    if scales is None and shrunk and y is not None:
        if is_traced((values, matrix)):
            raise InputError("Traced data cannot be standardised. Give scales=(y's, regressors').")
        scales = scales_of(np.asarray(values, float), np.asarray(matrix, float))
    units = Scales.given((1.0, 1.0) if scales is None else scales, count).coefficients
    paths = _coefficients(priors, units, length if y is None else len(values))
    if y is not None or not lags:
        obs = None if y is None else values
        return _errors("y", jnp.sum(matrix.T * paths, 0), obs, path_priors(priors), model)

    def feed_back(past: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        value = now[0] + now[1] @ past
        return jnp.append(value, past[:-1]), value

    rest = paths[0] + jnp.sum(regressors.T * paths[1 + lags :], 0)
    shocks = _errors("shocks", rest, None, path_priors(priors), model)
    later = lax.scan(feed_back, jnp.zeros(lags), (shocks, paths[1 : 1 + lags].T))[1]
    return numpyro.deterministic("y", later)


def ucsv(
    y: Any = None,
    model: str = "sv",
    *,
    priors: Priors | None = None,
    step_priors: Priors | None = None,
    n: int | None = None,
) -> Array:
    """The NumPyro program whose posterior `sv.fit_ucsv` draws from.

    Its sites have the names in `UCSVFit.posterior`, with the data `y` and the paths `trend`, `h`
    and `step_h`. `step_h` is for the step into each date, so its first value only starts it. The
    other arguments are those of `sv.fit_ucsv`.

    Args:
        y: The series, oldest first, with NaN in gaps. None to simulate.
        n: The length to simulate.
    """
    y, n = _series(y, n)
    both = with_trend_defaults(priors, step_priors, model)
    params = parameters("step_", resolve(path_priors(both, "step_"), "sv"))
    innovations = numpyro.sample("step_innovations", dist.Normal().expand((n,)).to_event(1))
    if params.initial_variance is not None:  # this path starts at h_0, and not a step after it
        ratio = jnp.sqrt(params.initial_variance / params.first_variance)
        innovations = jnp.asarray(innovations).at[0].mul(ratio)
    step_h = numpyro.deterministic("step_h", path_from(params, innovations))
    numpyro.deterministic("step_h_last", step_h[-1])
    walk = Walk(jnp.exp(step_h).at[0].set(START_SD**2), jnp.full(n, jnp.nan) if y is None else y)
    trend = jnp.asarray(numpyro.sample("trend", walk))
    numpyro.deterministic("trend_last", trend[-1])
    return _errors("y", trend, y, path_priors(both), model)


def _series(y: Any, n: int | None, X: Any = None) -> tuple[Any, int]:
    y = None if y is None else as_floats("y", "obs", y)
    if y is not None and y.ndim != 1:
        raise InputError(f"y must be one series; got shape {y.shape}.")
    lengths = {len(data) for data in (y, X) if data is not None} | ({n} if n else set())
    if len(lengths) != 1 or min(lengths) < 1:
        raise InputError(f"Give the data or n, and of one length; found lengths {sorted(lengths)}.")
    return y, lengths.pop()


def _coefficients(priors: TVPPriors, units: Array, n: int) -> Matrix:
    """The paths are written in their standard steps, since a drift may be near zero."""
    beta, drift = (_sized(name, getattr(priors, name), units) for name in KINDS)
    normal = dist.Normal().expand((len(units), n)).to_event(2)
    steps = jnp.asarray(numpyro.sample("standard_steps", normal))
    walks = jnp.cumsum(steps.at[:, 0].mul(np.sqrt(2)), 1)  # the first date is two steps from beta
    paths = numpyro.deterministic("coefficients", beta[:, None] + drift[:, None] * walks)
    numpyro.deterministic("beta_last", paths[:, -1])
    return paths


def _sized(name: str, prior: Prior, units: Array) -> Array:
    """The site `beta` or `drift`."""
    if isinstance(prior, dist.Distribution):
        return parameter(name, prior.expand(units.shape).to_event(1))
    if not isinstance(prior, NormalGamma):
        return parameter(name, jnp.broadcast_to(prior, units.shape))
    rates = dist.Gamma(prior.c, prior.d).expand((1,) if prior.by == "row" else units.shape)
    lambda2 = numpyro.sample(f"{name}_lambda2", rates.to_event(1))
    variances = dist.Gamma(prior.a, prior.a * lambda2 / 2).expand(units.shape)
    tau2 = numpyro.sample(f"{name}_tau2", variances.to_event(1))
    standard = numpyro.sample(f"standard_{name}", KINDS[name]().expand(units.shape).to_event(1))
    return numpyro.deterministic(name, units * jnp.sqrt(tau2) * standard)


def _errors(name: str, mean: Array, y: Any, priors: Priors, model: str) -> Array:
    with Recorder() as recorder:
        drawn = block("", name, mean, y, len(mean), resolve(priors, model))
    numpyro.deterministic("h_last", recorder.statements["h"].message["value"][-1])
    return drawn
