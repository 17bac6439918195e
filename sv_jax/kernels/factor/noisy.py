"""A measurement of h: a normal return whose variance is exp(h) plus a known amount."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Centre, Terms
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.logarithm import log
from sv_jax.shapes import Path


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NoisyResiduals(Residuals):
    """For normal errors without leverage."""

    noise: Any = None

    def log_observations(self, h: Path) -> Path:
        variance = jnp.exp(h) + self.noise
        return jnp.where(self.observed, -(log(variance) + self.value**2 / variance) / 2, 0)

    def log_terms(self, params: Params, h: Path, w: Any) -> Path:
        steps = jnp.where(self.linked, -(params.innovations(h) ** 2) / 2, 0)
        return self.log_observations(h) + steps

    def expand(self, centre: Centre, params: Params, w: Any) -> Terms:
        """The curvature is the part of the true one that cannot be negative."""
        typical, noise = jnp.exp(centre.log_scale), self.noise
        # Averaged over h, the slope follows E exp(-h) where h dominates, and else E exp(h).
        excess = jnp.clip(typical * centre.precision - 1, 0, 0.6)
        own = typical / (1 + excess * (typical - noise) / (typical + noise))
        share, square = own / (own + noise), self.value**2 / (own + noise)
        curvature = share**2 * square / 2
        linear = share * (square - 1) / 2 + curvature * centre.log_scale
        return Terms.where(self.observed, linear, curvature)
