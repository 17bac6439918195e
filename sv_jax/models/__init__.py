"""The models, as NumPyro programs. They simulate, and run under any NumPyro inference."""

from sv_jax.models.many_series import factor
from sv_jax.models.one_series import univariate

__all__ = ["factor", "univariate"]
