"""The whole program for many series: the factor stochastic volatility model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.factor_priors import FactorPriors, NormalGamma, path_priors, with_factor_defaults
from sv_jax.models.volatility import observation_law, parameter


def factor(
    Y: Any = None,
    factors: Any = 1,
    *,
    model: str = "sv",
    mean: str = "zero",
    restrict: Any = "none",
    constant_series: Any = False,
    constant_factors: Any = False,
    priors: FactorPriors | None = None,
    shape: tuple[int, int] | None = None,
) -> Array:
    """The NumPyro program whose posterior `sv.fit_factor` draws from.

    Its sites have the names in `FactorFit.posterior`, with `h`, `factor_h`, `f` and the data `y`.
    These four have time as their last axis. Signs and order are not aligned.

    Args:
        Y: Returns, a column for each series, with NaN in gaps. None to simulate.
        factors: The number of latent factors, or a matrix of observed ones.
        model: "sv" or "svt".
        mean: "zero" or "constant".
        restrict: "none", "upper", or a boolean matrix that is true where a loading is zero.
        constant_series: A boolean for all series, or one for each: is its own variance constant?
        constant_factors: The same for the factors.
        priors: Those that differ from the defaults.
        shape: The times and the series to simulate, in place of `Y`.
    """
    if (shape := shape if Y is None else np.shape(Y)) is None or len(shape) != 2:
        raise InputError(
            "Give Y with a column for each series, or shape=(times, series) to simulate."
        )
    (n, series), observed = shape, np.ndim(factors) > 0
    count = np.shape(factors)[1] if observed else factors
    priors = with_factor_defaults(priors, model, mean, (series, count))
    own, common = path_priors(priors, observed)

    fitted = jnp.zeros((series, n))
    if count:
        loadings = _loadings(priors.loadings, _free(restrict, (series, count)))
        with numpyro.plate("factor", count):
            law = observation_law("factor_", 0.0, n, common, constant=constant_factors)
            if observed:
                f = numpyro.sample("f", law, obs=_by_series(factors))
            else:  # not an Observation, which would take a latent value of zero to be rounded
                f = numpyro.sample("f", dist.Normal(0, law.scale).to_event(1))
        fitted = loadings @ f
    with numpyro.plate("series", series):
        if priors.beta is not None:
            fitted += parameter("beta", priors.beta)[..., None]
        law = observation_law("", fitted, n, own, constant=constant_series)
        return numpyro.sample("y", law, obs=None if Y is None else _by_series(Y))


def _by_series(table: Any) -> Array:
    with jax.ensure_compile_time_eval():  # so that the zeros of fixed data can be counted
        return jnp.asarray(table, float).T


def _free(restrict: Any, shape: tuple[int, int]) -> np.ndarray:
    if isinstance(restrict, str) and restrict in ("none", "upper"):
        return ~np.triu(np.full(shape, restrict == "upper"), 1)
    if np.shape(restrict) != shape:
        raise InputError(
            f"restrict must be 'none', 'upper' or a boolean matrix of shape {shape}. "
            "sv.factor.find_restrictions makes one."
        )
    return ~np.asarray(restrict, bool)


def _loadings(prior: Any, free: np.ndarray) -> Array:
    """The sites hold the free loadings alone, in units of their prior standard deviations."""
    rows, columns = np.nonzero(free)
    if isinstance(prior, NormalGamma):
        groups = rows if prior.by == "row" else columns
        lambda2 = numpyro.sample(
            "lambda2", dist.Gamma(prior.c, prior.d).expand((groups.max() + 1,)).to_event(1)
        )
        scale = jnp.sqrt(
            numpyro.sample("tau2", dist.Gamma(prior.a, prior.a * lambda2[groups] / 2).to_event(1))
        )
    else:
        scale = jnp.broadcast_to(prior.scale, free.shape)[rows, columns]
    standard = numpyro.sample("standard_loadings", dist.Normal().expand(rows.shape).to_event(1))
    return numpyro.deterministic(
        "loadings", jnp.zeros(free.shape).at[rows, columns].set(scale * standard)
    )
