"""The whole program for a vector autoregression with stochastic volatility."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import lax
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.regressions.shrinkage import Plain
from sv_jax.kernels.var.arguments import problem
from sv_jax.kernels.var.priors import (
    Structure,
    coefficient_prior,
    level_sd,
    link_prior,
    parted,
    path_priors,
    with_var_defaults,
)
from sv_jax.kernels.var.values import EARLY_SDS
from sv_jax.models.blocks import block
from sv_jax.models.many_series import loading_sites
from sv_jax.models.volatility import parameter
from sv_jax.priors.autoregression import VARPriors
from sv_jax.priors.checks import Prior
from sv_jax.priors.distributions import Horseshoe, Minnesota, NormalGamma
from sv_jax.priors.ranges import bounded
from sv_jax.shapes import Matrix, NumPyArray


def var(
    Y: Any = None,
    lags: int = 1,
    *,
    X: Any = None,
    factors: int | None = None,
    model: str = "sv",
    constant_variances: bool = False,
    priors: VARPriors | None = None,
    scales: Any = None,
    shape: tuple[int, int] | None = None,
) -> Array:
    """The NumPyro program whose posterior `sv.fit_var` draws from. It returns the filled table.

    Its sites have the names in `VARFit.posterior`, with `h`, the data `y` after the lags, and the
    missing values `gaps`, row by row. `h` and `y` have time as their last axis. The other arguments
    are those of `sv.fit_var`.

    Args:
        Y: A column for each series, with NaN in gaps. None to simulate; lags then start at zero.
        scales: The s[i] of the default priors, in place of those of Y. Y may then be traced, if
            it has no gaps. In a simulation the default is 1.
        shape: The rows and the series to simulate, in place of `Y`. The lags count among the rows.
    """
    if (simulating := Y is None) and (shape is None or len(shape) != 2):
        raise InputError("Give Y, or shape=(rows, series) to simulate.")
    if simulating:
        Y, scales = np.zeros(shape or ()), 1.0 if scales is None else scales
    y, X, cells, structure = problem(Y, lags, X, factors, model, constant_variances, scales)
    priors, y = with_var_defaults(priors, structure), _filled(y, cells, lags)
    prior = coefficient_prior(priors, structure)
    matrix = structure.units * _regression("", priors.coefficients, prior)
    sites = {name: numpyro.deterministic(name, x) for name, x in parted(matrix, lags).items()}
    mean = matrix[:, : 1 + X.shape[1]] @ np.column_stack([np.ones(len(X)), X])[lags:].T
    if not simulating:
        for lag, coefficients in enumerate(sites["coefficients"], 1):
            mean += coefficients @ y[lags - lag : -lag].T
        _errors("y", mean, y[lags:].T, priors, structure)
        return y

    def feed_back(past: Matrix, rest: Array) -> tuple[Matrix, Array]:
        row = rest + jnp.einsum("lij,lj->i", sites["coefficients"], past)
        return jnp.concatenate([row[None], past[:-1]]), row

    errors = _errors("shocks", jnp.zeros_like(mean), None, priors, structure)
    later = lax.scan(feed_back, y[:lags], (mean + errors).T)[1]
    return jnp.concatenate([y[:lags], numpyro.deterministic("y", later.T).T])


def _filled(y: Any, cells: NumPyArray, lags: int) -> Array:
    """A gap among the first rows has a prior. The later ones have only the model's density."""
    if not len(cells):
        return jnp.asarray(y)
    rows, columns = cells.T
    law = dist.Normal(np.nanmean(y, 0)[columns], EARLY_SDS * np.nanstd(y, 0)[columns])
    gaps = numpyro.sample("gaps", law.mask(rows < lags).to_event(1))
    return jnp.asarray(y).at[rows, columns].set(gaps)


def _regression(prefix: str, chosen: Prior, prior: Any) -> Matrix:
    """In the kernels' units. The sites hold the free entries alone, over their prior sds.

    One whose prior is vague keeps its own size, or NUTS would start a hundred sds away.
    """
    sd: Any = jnp.exp(prior.log_variance / 2)
    if isinstance(chosen, Minnesota):
        for (name, law), group in zip(vars(chosen).items(), prior.groups, strict=True):
            sd *= jnp.where(group > 0, jnp.sqrt(parameter(name, bounded(law))), 1)
    elif type(prior) is not Plain:
        rows, columns = np.nonzero(prior.shrunk)
        sd = sd.at[rows, columns].set(_local_sds(prefix, chosen, rows, columns))
    free = np.nonzero(prior.log_variance > -np.inf)
    if not len(free[0]):
        return jnp.asarray(prior.mean)
    vague = np.maximum(np.exp(prior.log_variance[free] / 2), 1)
    normal = dist.Normal(0, vague).to_event(1)
    standard = numpyro.sample(f"standard_{prefix[:-1] or 'coefficients'}", normal)
    return jnp.asarray(prior.mean).at[free].add(sd[free] / vague * standard)


def _local_sds(
    prefix: str, prior: Horseshoe | NormalGamma, rows: NumPyArray, columns: NumPyArray
) -> Array:
    if isinstance(prior, Horseshoe):
        shared = numpyro.sample(f"{prefix or 'global_'}scale", dist.HalfCauchy(prior.scale))
        local = dist.HalfCauchy().expand(rows.shape).to_event(1)
        return jnp.asarray(shared * numpyro.sample(f"{prefix}local_scales", local))
    groups = rows if prior.by == "row" else columns - columns.min()
    rates = dist.Gamma(prior.c, prior.d).expand((groups.max() + 1,)).to_event(1)
    lambda2 = numpyro.sample("coefficient_lambda2", rates)
    variances = dist.Gamma(prior.a, prior.a * lambda2[groups] / 2).to_event(1)
    return jnp.sqrt(numpyro.sample("coefficient_tau2", variances))


def _errors(name: str, mean: Matrix, y: Any, priors: VARPriors, structure: Structure) -> Matrix:
    """Observe y about its mean; or without one, draw the errors. A zero is taken as exact."""
    (series, n), scales, links = mean.shape, structure.scales, None
    own, common = path_priors(priors, structure)
    level = dist.Normal(2 * np.log(scales), level_sd(structure)) if priors.mu is None else priors.mu
    options: Any = {"most_zeros": 0, "constant": structure.constant}
    if structure.factors is None:
        links = _regression("links_", priors.links, link_prior(priors, structure))
        links = numpyro.deterministic("links", links * scales[:, None] / scales)
        mean = mean if y is None else mean + links @ (y - mean)
    elif structure.factors:
        free = np.ones(structure.shapes["loadings"], bool)
        loadings = loading_sites("", priors.loadings, free, scales)
        with numpyro.plate("factor", structure.factors):
            mean += loadings @ block("factor_", "f", 0.0, None, n, common, **options)
    with numpyro.plate("series", series):
        drawn = block("", name, mean, y, n, own[0]._replace(mu=bounded(level)), **options)
    if links is None or y is not None:
        return drawn
    return solve_triangular(jnp.eye(series) - links, drawn, lower=True)
