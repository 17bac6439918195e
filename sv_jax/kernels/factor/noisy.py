"""A measurement of h: a normal return whose variance is exp(h) plus a known amount."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Centre, Terms
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.compiler import once
from sv_jax.numerics.logarithm import log
from sv_jax.shapes import Path


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NoisyResiduals(Residuals):
    """For normal errors without leverage.

    A skewed law's, given tau and divided by its root, have the mean `shift` sqrt(exp(h) + `floor`).
    """

    noise: Any = None
    shift: Any = field(default=None, kw_only=True)
    floor: Any = field(default=None, kw_only=True)

    def _sd(self, variance: Path) -> Path:
        return jnp.sqrt(variance if self.floor is None else variance + self.floor)

    def _error(self, variance: Path) -> Path:
        """The value less its mean, at this exp(h)."""
        if self.shift is None:
            return self.value
        return self.value - self.shift * self._sd(variance)

    def log_observations(self, h: Path) -> Path:
        variance, error = (own := jnp.exp(h)) + self.noise, self._error(own)
        return jnp.where(self.observed, -(log(variance) + error**2 / variance) / 2, 0)

    def slope(self, centre: Centre) -> Callable[[Path], Path] | None:
        """In float32, and in units of the centre's variance so that no scale overflows."""
        if self.shift is not None:
            return jax.grad(lambda h: jnp.sum(self.log_observations(h)))
        unit = 1 / jnp.exp(centre.log_scale)
        noise, square = (
            jnp.minimum(x * unit, 1e30).astype("float32") for x in (self.noise, self.value**2)
        )

        def at(h: Path) -> Path:
            own = jnp.exp(jnp.clip((h - centre.log_scale).astype("float32"), -40, 40))
            weight = 1 / (own + noise)
            return jnp.where(self.observed, own * weight * (square * weight - 1) / 2, 0)

        return lambda h: once(at, h).astype(h.dtype)

    def log_terms(self, params: Params, h: Path, w: Any) -> Path:
        steps = jnp.where(self.linked, -(self.innovations(params, h) ** 2) / 2, 0)
        return self.log_observations(h) + steps

    def expand(self, centre: Centre, params: Params, w: Any) -> Terms:
        """The curvature is the part of the true one that cannot be negative."""
        typical, noise = jnp.exp(centre.log_scale), self.noise
        # Averaged over h, the slope follows E exp(-h) where h dominates, and else E exp(h).
        excess = jnp.clip(typical * centre.precision - 1, 0, 0.6)
        own = typical / (1 + excess * (typical - noise) / (typical + noise))
        share, square = own / (own + noise), self._error(own) ** 2 / (own + noise)
        curvature, slope = share**2 * square / 2, share * (square - 1) / 2
        if self.shift is not None:
            rise = self.shift * own / (2 * self._sd(own))  # of the mean, with h
            pull = rise * self._error(own) / (own + noise)
            curvature += (2 * share - 0.5) * pull + rise**2 / (own + noise)
            curvature, slope = jnp.maximum(curvature, 0), slope + pull
        return Terms.where(self.observed, slope + curvature * centre.log_scale, curvature)
