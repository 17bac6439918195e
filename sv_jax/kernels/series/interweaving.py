"""Ancillarity-sufficiency interweaving (Yu and Meng 2011; Kastner and Frühwirth-Schnatter 2014).

The parameters are drawn once given the path, which works well when sigma is large, and once given
the standardised path, which works well when it is small. Both steps slice the exact density, so
they take any prior. Residuals here have normal errors; any others come divided by the root of tau.
"""

import jax.numpy as jnp

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.series import coordinates, target
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.precision import wide
from sv_jax.shapes import Key, Path, Scalar

BRACKET = 4.0


def draw_centred(
    key: Key, params: Params, h: Path, residuals: Residuals, priors: ModelPriors
) -> Params:
    """The parameters given h. One pass over the path gives sums that serve every evaluation."""
    # Steps are measured from the current parameters' fit, so that the sums do not cancel.
    columns = [params.sigma * params.innovations(h), h - params.mu, jnp.ones_like(h)]
    kinds = [residuals.linked]
    if params.rho is not None:
        columns.append(residuals.shock(residuals.value * jnp.exp(-h / 2)))
        kinds = [residuals.linked & ~residuals.observed, residuals.linked & residuals.observed]
    design = wide(jnp.stack(columns))
    grams = [jnp.where(kind[None], design, 0) @ design.T for kind in kinds]

    def log_density(new: Params) -> Scalar:
        new = wide(new)
        density = target.log_start(new, h[0])
        for gram, rho in zip(grams, (0, new.rho), strict=False):
            drift = (1 - new.phi) * (params.mu - new.mu)
            weights = [1, params.phi - new.phi, drift, -new.sigma * rho]
            error = jnp.asarray(weights[: len(gram)], float)
            variance = new.sigma**2 * (1 - rho**2)
            density -= (
                jnp.sum(jnp.outer(error, error) * gram) / variance + gram[2, 2] * jnp.log(variance)
            ) / 2
        return density

    widths = dict.fromkeys(("mu", "phi", "sigma", "rho", "initial_variance"), BRACKET)
    return coordinates.slice_on_line(key, log_density, params, priors, widths)


def draw_noncentred(
    key: Key, params: Params, h: Path, residuals: Residuals, priors: ModelPriors
) -> tuple[Params, Path]:
    """mu and sigma given (h - mu) / sigma, and the path that they then make."""
    if not coordinates.free_names(priors, "mu", "sigma"):
        return params, h
    standard = jnp.where(residuals.active, (h - params.mu) / params.sigma, 0)

    def log_density(new: Params) -> Scalar:
        density = target.log_density(new, new.mu + new.sigma * standard, None, residuals)
        return density + residuals.length * jnp.log(wide(new.sigma))

    # The data fix mu to about 1 / sqrt(n); a small sigma they hardly fix at all.
    widths = {"mu": 4 * BRACKET / jnp.sqrt(residuals.length), "sigma": BRACKET}
    params = coordinates.slice_on_line(key, log_density, params, priors, widths)
    return params, params.mu + params.sigma * standard
