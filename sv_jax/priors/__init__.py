"""Priors: what users choose, their true ranges, and how they are checked and worded."""

from sv_jax.priors.choices import Priors
from sv_jax.priors.distributions import scaled_beta, shifted_exponential

__all__ = ["Priors", "scaled_beta", "shifted_exponential"]
