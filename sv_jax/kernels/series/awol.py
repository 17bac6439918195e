"""The path "all without a loop" (Rue 2001; McCausland, Miller and Pelletier 2011), made exact.

Drawing indicators and then the path is reversible for the mixture's posterior. Accepting by the
ratio of exact to mixture densities turns it into a step for the exact one. That ratio spreads as
the series grows, so the path is cut at knots that stay put, and each block is accepted on its own.
The knots fall elsewhere in every sweep.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.gaussian import system
from sv_jax.kernels.series.indicators import log_correction, mixture_terms
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics import tridiagonal
from sv_jax.numerics.random import acceptance, normal_like, uniform
from sv_jax.numerics.tridiagonal import following, previous
from sv_jax.shapes import Key, Path, Scalar

BLOCK = 400


def draw_path(
    key: Key,
    indicators: Int[Array, " time"],
    params: Params,
    h: Path,
    residuals: Residuals,
    block: int = BLOCK,
) -> tuple[Path, Scalar]:
    """Draw h, given indicators just drawn for the current h. Also gives the mean acceptance."""
    normal_key, uniform_key = jax.random.split(key)
    blocks = h.size // block + 2
    unit = uniform(uniform_key, (blocks + 1,), h.dtype)
    owner, place = jnp.divmod(jnp.arange(h.size) + (unit[-1] * block).astype(int), block)
    knot = place == 0

    form = system(params, mixture_terms(indicators, params, residuals), residuals)
    held = jnp.where(knot, h - params.mu, 0)
    right = form.right - form.border * params.mu
    right = right - form.band * previous(held) - following(form.band * held)
    factor, (shift,), _ = tridiagonal.eliminate(
        form.diagonal, jnp.where(place <= 1, 0, form.band), right, solver=residuals.solver
    )
    noise = jnp.sqrt(factor.inverse_pivot) * normal_like(normal_key, h)
    proposed = params.mu + tridiagonal.solve_upper(factor, shift + noise)
    proposed = jnp.where(knot | ~residuals.active, h, proposed)

    gain = log_correction(params, proposed, residuals) - log_correction(params, h, residuals)
    chance = acceptance(jax.ops.segment_sum(gain, owner, blocks, indices_are_sorted=True))
    accepted = (unit[:-1] < chance)[owner]
    return jnp.where(accepted, proposed, h), jnp.mean(chance[owner], where=residuals.active)
