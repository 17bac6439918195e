"""Transitions in pure JAX. Each public one is a `blackjax.base.SamplingAlgorithm`."""

from sv_jax.kernels.factor.algorithms import factor_loadings, factor_sweep, latent_factors
from sv_jax.kernels.series.algorithms import asis, auto, volatility
from sv_jax.kernels.series.single_steps import awol_path, interweave, mixture_indicators
from sv_jax.kernels.tvp.algorithms import tvp_sweep, ucsv_sweep
from sv_jax.kernels.var.algorithms import var_sweep

__all__ = [
    "asis",
    "auto",
    "awol_path",
    "factor_loadings",
    "factor_sweep",
    "interweave",
    "latent_factors",
    "mixture_indicators",
    "tvp_sweep",
    "ucsv_sweep",
    "var_sweep",
    "volatility",
]
