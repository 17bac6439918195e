"""The models, as NumPyro programs. They simulate, and run under any NumPyro inference."""

from sv_jax.models.one_series import univariate

__all__ = ["univariate"]
