"""An unbiased estimate of the parameters' likelihood, with all latent variables integrated out.

The latent variables are written as nearly standard normal coordinates: the whitened path and level,
the scores w, and a normal score for each rounded zero. Annealing bridges what is left.
"""

import jax.numpy as jnp
from jax.scipy.special import erf

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series.conditional import Conditional, normal_level
from sv_jax.kernels.series.expansion import Centre
from sv_jax.kernels.series.gaussian import White, colour
from sv_jax.kernels.series.returns import residuals_at
from sv_jax.kernels.series.state import Position, Series
from sv_jax.kernels.series.target import log_other_part
from sv_jax.laws.law import LOG_ROOT_TWO_PI
from sv_jax.numerics.annealing import log_weight
from sv_jax.shapes import Count, Key, Path, Scalar, Vector


def log_likelihood(
    key: Key,
    params: Params,
    series: Series,
    priors: ModelPriors,
    centre: Centre,
    stages: Count,
    most_zeros: int,
) -> Scalar:
    """Under a normal prior mu is integrated out too, and `params.mu` is not used."""
    size, dtype = series.y.size, series.y.dtype
    scores = size if params.law.scored and (params.rho is not None or params.law.skewed) else 0
    times = jnp.where(jnp.arange(most_zeros) < series.zero_count, series.zeros[:most_zeros], size)

    def conditional(w: Path, rounded: Vector) -> Conditional:
        y = series.y.at[times].set(series.half_tick * rounded, mode="drop")
        residuals = residuals_at(Position(params, y, None, y), series)
        return Conditional(priors, residuals, w if scores else None, centre)

    law = conditional(jnp.zeros(scores, dtype), jnp.full(most_zeros, 3**-0.5, dtype)).law(params)
    counted = jnp.concatenate([law.scale > 0, (law.mu_sd > 0)[None], series.observed[:scores]])
    constant = law.log_volume + counted.sum() * LOG_ROOT_TWO_PI
    constant += series.zero_count * jnp.log(2 * series.half_tick)
    if (prior := normal_level(priors)) is not None:
        constant -= jnp.log(prior.scale) + LOG_ROOT_TWO_PI

    def log_ratio(u: Vector) -> Scalar:
        path, level, w, rounded = jnp.split(u, [size, size + 1, size + 1 + scores])
        h, mu = colour(law, White(path, level[0]))
        given = conditional(w, erf(rounded / 2**0.5))
        density = given.log_density(params._replace(mu=mu), h)
        density += log_other_part(params, given.w, given.residuals)
        return density + jnp.sum(u[: counted.size] ** 2, where=counted) / 2

    return constant + log_weight(
        key, log_ratio, jnp.empty(counted.size + most_zeros, dtype), stages
    )
