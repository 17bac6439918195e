"""The factor stochastic volatility model, as a whole program and as a block."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.factor.priors import (
    axis_labels,
    free_loadings,
    path_priors,
    with_factor_defaults,
)
from sv_jax.models.blocks import as_floats, block
from sv_jax.models.volatility import parameter
from sv_jax.priors.choices import FactorPriors
from sv_jax.priors.distributions import NormalGamma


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
        model: A model of `sv.fit` without leverage.
        mean: "zero" or "constant".
        restrict: "none", "upper", or a boolean matrix that is true where a loading is zero.
        constant_series: A boolean for all series, or one for each: is its own variance constant?
        constant_factors: The same for the factors.
        priors: Those that differ from the defaults.
        shape: The times and the series to simulate, in place of `Y`.
    """
    shape = _table_shape(Y, shape)
    labels = axis_labels(Y, factors)
    priors = with_factor_defaults(priors, model, mean, (shape[1], _count(factors)), labels)
    means = 0.0
    if priors.beta is not None:
        with numpyro.plate("series", shape[1]):
            means = parameter("beta", priors.beta)[..., None]
    constant = constant_series, constant_factors
    return _factor_block("", "y", means, Y, shape, factors, restrict, priors, model, constant)


def observe_factors(
    name: str,
    mean: Any = 0.0,
    obs: Any = None,
    *,
    factors: Any = 1,
    model: str = "sv",
    restrict: Any = "none",
    priors: FactorPriors | None = None,
    shape: tuple[int, int] | None = None,
) -> Array:
    """Observe several series whose errors follow the factor stochastic volatility model.

    `mean`, `obs` and the result are tables with a column for each series. The sites are those of
    `sv.models.factor`, with time as their last axis: for a block named "y", the data `y`, and
    `y_loadings`, `y_f`, `y_mu`, `y_h`, `y_factor_h` and so on. The other arguments are its own too.

    Args:
        name: The name of the data's site, and the prefix of the others.
        mean: Anything that broadcasts to the table. It may depend on other sites.
        obs: The series, with NaN in gaps. None to draw them.
        shape: The times and the series, if neither `obs` nor `mean` gives them.
    """
    mean = jnp.atleast_2d(as_floats(name, "mean", mean))
    shape = _table_shape(obs, mean.shape if shape is None and len(mean) > 1 else shape)
    if mean.ndim > 2 or any(a not in (1, b) for a, b in zip(mean.shape, shape, strict=True)):
        raise InputError(
            f"The mean of block {name!r} has shape {mean.shape}, which does not fit a table of "
            f"{shape[0]} times by {shape[1]} series."
        )
    if isinstance(priors, FactorPriors) and priors.beta is not None:
        raise InputError("There is a prior for beta, but a block has none. Pass a mean instead.")
    labels = axis_labels(obs, factors)
    priors = with_factor_defaults(priors, model, "zero", (shape[1], _count(factors)), labels)
    return _factor_block(f"{name}_", name, mean.T, obs, shape, factors, restrict, priors, model).T


def _factor_block(
    prefix: str,
    name: str,
    mean: Any,
    table: Any,
    shape: tuple[int, int],
    factors: Any,
    restrict: Any,
    priors: FactorPriors,
    model: str,
    constant: tuple[Any, Any] = (False, False),
) -> Array:
    """A plate of blocks for the factors, and then one for the series. Time is the last axis."""
    (n, series), count = shape, _count(factors)
    given = _by_series(name, factors) if np.ndim(factors) else None
    own, common = path_priors(priors, model, given is not None)
    if count:
        loadings = loading_sites(prefix, priors.loadings, free_loadings(restrict, (series, count)))
        with numpyro.plate(prefix + "factor", count):
            f = block(prefix + "factor_", prefix + "f", 0.0, given, n, common, constant=constant[1])
        mean = mean + loadings @ f
    with numpyro.plate(prefix + "series", series):
        obs = None if table is None else _by_series(name, table)
        return block(prefix, name, mean, obs, n, own, constant=constant[0])


def _table_shape(table: Any, shape: Any) -> tuple[int, int]:
    if (shape := shape if table is None else np.shape(table)) is None or len(shape) != 2:
        raise InputError(
            "Give data with a column for each series, or shape=(times, series) to simulate."
        )
    return shape


def _count(factors: Any) -> int:
    if np.ndim(factors) == 2:
        return np.shape(factors)[1]
    if not isinstance(factors, int | np.integer) or factors < 0:
        raise InputError(
            f"factors must be a count, or a matrix with a column for each factor; got {factors!r}."
        )
    return int(factors)


def _by_series(name: str, table: Any) -> Array:
    with jax.ensure_compile_time_eval():  # so that the zeros of fixed data can be counted
        return as_floats(name, "data", table).T


def loading_sites(prefix: str, prior: Any, free: np.ndarray, units: Any = None) -> Array:
    """The sites hold the free loadings alone, in units of their prior standard deviations.

    A normal-gamma prior is on each series' loadings over its `units`, if those are given.
    """
    rows, columns = np.nonzero(free)
    if isinstance(prior, NormalGamma):
        groups = rows if prior.by == "row" else columns
        lambda2 = numpyro.sample(
            prefix + "lambda2", dist.Gamma(prior.c, prior.d).expand((groups.max() + 1,)).to_event(1)
        )
        tau2 = dist.Gamma(prior.a, prior.a * lambda2[groups] / 2).to_event(1)
        scale = jnp.sqrt(numpyro.sample(prefix + "tau2", tau2))
        scale *= 1 if units is None else units[rows]
    else:
        scale = jnp.broadcast_to(prior.scale, free.shape)[rows, columns]
    standard = numpyro.sample(
        prefix + "standard_loadings", dist.Normal().expand(rows.shape).to_event(1)
    )
    return numpyro.deterministic(
        prefix + "loadings", jnp.zeros(free.shape).at[rows, columns].set(scale * standard)
    )
