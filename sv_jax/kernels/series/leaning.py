"""Scores that lean on the path, for a skewed law with leverage.

There tau moves z, so each step of h tells of its score w, and with w held `skew` and `rho` could
move only a little. Take z as linear in w: given the step, w is then normal. The whitened moves hold
w standardised by that law, which is almost as if it had been integrated out.
"""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Centre, Terms
from sv_jax.kernels.series.returns import Residuals
from sv_jax.numerics.logarithm import log
from sv_jax.numerics.special import rsqrt
from sv_jax.shapes import Path


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Leaning(Residuals):
    """Its w is the standardised one. The law's `log_kernel` must hold all that w enters."""

    def law_of_scores(self, params: Params, h: Path) -> tuple[Path, Path]:
        """Their means and standard deviations."""
        z, slope = params.law.shock_by_score(self.value * jnp.exp(-h / 2))
        slope = jnp.where(self.observed & self.linked, params.rho * slope, 0)
        pull = slope * (1 / (1 - params.rho**2))
        sd = rsqrt(1 + slope * pull)
        return sd**2 * pull * (params.innovations(h) - params.rho * z), sd

    def log_terms(self, params: Params, h: Path, w: Any) -> Path:
        mean, sd = self.law_of_scores(params, h)
        return super().log_terms(params, h, mean + sd * w) + log(sd)

    def expand(self, centre: Centre, params: Params, w: Any) -> Terms:
        terms = super().expand(centre, params, jnp.zeros_like(w))
        slope = params.law.shock_by_score(self.errors_at(centre, params))[1]
        return terms._replace(z_variance=slope**2)
