"""Transitions in pure JAX. Each public one is a `blackjax.base.SamplingAlgorithm`."""

from sv_jax.kernels.algorithms import asis, auto

__all__ = ["asis", "auto"]
