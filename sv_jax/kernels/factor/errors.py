"""The series' own errors given the factors: their law, and values rounded to zero."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.factor.state import Panel, PanelPriors, Position, centred, own_variances
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series import mixing, rounding, state
from sv_jax.kernels.series.returns import Residuals
from sv_jax.laws.law import Law
from sv_jax.numerics.lockstep import each
from sv_jax.numerics.logarithm import log
from sv_jax.shapes import Key, Mask, Path

BATCH = 256  # of zeros, which a panel has more of than a series


def draw_tails(key: Key, position: Position, panel: Panel, priors: PanelPriors) -> Position:
    """Each series' mixing variances and the parameters of its law, by the univariate steps."""

    def one(row: tuple[Key, Path, Mask, Path, Path, Law]) -> tuple[Law, Path]:
        key, error, observed, variance, inverse_tau, law = row
        residuals, zero = Residuals(error, observed, panel.length), jnp.zeros((), error.dtype)
        # Without leverage these steps do not depend on the path's parameters, so any will do.
        point = state.Position.typical(Params(zero, zero, zero + 1, law), log(variance), error)
        point = mixing.with_inverse_tau(point, residuals, inverse_tau)
        latent_key, law_key = jax.random.split(key)
        point = mixing.draw_latent(latent_key, point, residuals)
        point = mixing.draw_law(law_key, point, residuals, priors.errors)
        return point.params.law, mixing.inverse_tau(point, residuals)

    errors = centred(position) - position.loadings @ position.f
    rows = errors, panel.observed, own_variances(position, panel), position.inverse_tau
    law, inverse_tau = each(one, (jax.random.split(key, len(errors)), *rows, position.law))
    return position._replace(law=law, inverse_tau=inverse_tau)


def draw_rounded(key: Key, position: Position, panel: Panel) -> Position:
    """Values for the zeros of the series, and of any observed factors."""
    series = len(panel.free)

    def describe(cells: Array) -> rounding.Zeros:
        row, time = jnp.divmod(cells, position.y.shape[1])
        own = jnp.minimum(row, series - 1)
        mean = position.beta[own] + jnp.sum(position.loadings[own] * position.f[:, time].T, 1)
        variance = jnp.exp(position.h[row, time]) + jnp.where(row < series, panel.floor[own], 0)
        if position.inverse_tau is not None:
            variance /= jnp.where(row < series, position.inverse_tau[own, time], 1)
        if position.law.skewed:
            tau = 1 / position.inverse_tau[own, time]
            law = jax.tree.map(lambda x: x[own], position.law)
            mean += jnp.sqrt(variance / tau) * law.shift(tau)
        mean = jnp.where(row < series, mean, 0)
        tick = panel.half_tick[row]
        return rounding.Zeros(mean, jnp.sqrt(variance), tick, lambda x: -(x**2) / (2 * variance))

    zeros, size = (panel.zeros, panel.zero_count), min(BATCH, max(position.y.size // 32, 32))
    y = rounding.redraw(key, position.y.ravel(), *zeros, describe, panel.solver, batch_size=size)
    return position._replace(y=y.reshape(position.y.shape))
