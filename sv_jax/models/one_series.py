"""The whole program for one series: a regression with stochastic volatility errors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jax import lax
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import ModelPriors, resolve
from sv_jax.models.blocks import block
from sv_jax.models.mean import design, parse_mean
from sv_jax.models.volatility import parameter
from sv_jax.priors.choices import Priors


def univariate(
    y: Any = None,
    model: str = "sv",
    *,
    mean: str = "zero",
    X: Any = None,
    priors: Priors | None = None,
    n: int | None = None,
) -> Array:
    """The NumPyro program whose posterior `sv.fit` draws from.

    Its sites are `mu`, `phi`, `sigma`, the path `h` and the data `y`, and where the model has
    them `nu`, `rho` and `beta`. `h` is a deterministic function of the site `innovations`.

    Args:
        y: The series, oldest first, with NaN in gaps. None to simulate; lags then start at zero.
        model: A model of `sv.fit`.
        mean: "zero", "constant", "ar1", "ar2", ...
        X: Regressors, a row for each value of `y`.
        priors: Those that differ from the defaults.
        n: The length to simulate, if neither `y` nor `X` gives it.
    """
    constant, lags = parse_mean(mean)
    lengths = {len(data) for data in (y, X) if data is not None} | ({n} if n else set())
    if len(lengths) != 1:
        raise InputError(f"Give y, X or n, and of one length; found lengths {sorted(lengths)}.")
    length = lengths.pop()
    regressors = jnp.empty((length, 0)) if X is None else jnp.asarray(X, float).reshape(length, -1)
    resolved = resolve(priors, model, constant + lags + regressors.shape[1])
    if y is not None or not lags:
        with jax.ensure_compile_time_eval():  # so that the zeros of fixed data can be counted
            values, matrix = design(
                jnp.zeros(length) if y is None else jnp.asarray(y, float), mean, regressors, jnp
            )
        return regression(None if y is None else values, matrix, resolved)

    beta = _coefficients(resolved, 1 + lags + regressors.shape[1])
    shocks = block("", "shocks", beta[0] + regressors @ beta[1 + lags :], None, length, resolved)

    def feed_back(past: Array, shock: Array) -> tuple[Array, Array]:
        value = shock + beta[1 : 1 + lags] @ past
        return jnp.append(value, past[:-1]), value

    return numpyro.deterministic("y", lax.scan(feed_back, jnp.zeros(lags), shocks)[1])


def regression(
    y: Array | None, X: Array, priors: ModelPriors, most_zeros: int | None = None
) -> Array:
    """The same program, on a finished design matrix and resolved priors."""
    mean = X @ _coefficients(priors, X.shape[1]) if X.shape[1] else 0.0
    return block("", "y", mean, y, len(X), priors, most_zeros=most_zeros)


def _coefficients(priors: ModelPriors, count: int) -> Array:
    prior = priors.beta
    if not isinstance(prior, dist.Distribution):
        return parameter("beta", jnp.broadcast_to(prior, (count,)))
    return parameter("beta", prior if prior.event_dim else prior.expand((count,)).to_event(1))
