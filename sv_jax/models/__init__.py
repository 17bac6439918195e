"""The models as NumPyro programs, whole and as blocks. They run under any NumPyro inference."""

from sv_jax.models.autoregression import var
from sv_jax.models.blocks import log_variance, observe
from sv_jax.models.drifting import tvp, ucsv
from sv_jax.models.many_series import factor, observe_factors
from sv_jax.models.one_series import univariate

__all__ = [
    "factor",
    "log_variance",
    "observe",
    "observe_factors",
    "tvp",
    "ucsv",
    "univariate",
    "var",
]
