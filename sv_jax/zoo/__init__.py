"""Larger models as short NumPyro programs of blocks, each with a simulator. Copy and adapt them."""

from sv_jax.families.tvp.simulation import simulate_ucsv
from sv_jax.zoo.autoregression import simulate_var, var
from sv_jax.zoo.covariates import simulate_variance_regression, variance_regression
from sv_jax.zoo.pooling import panel, simulate_panel
from sv_jax.zoo.trend import ucsv

__all__ = [
    "panel",
    "simulate_panel",
    "simulate_ucsv",
    "simulate_var",
    "simulate_variance_regression",
    "ucsv",
    "var",
    "variance_regression",
]
