"""The arguments that the VAR's program and its kernel share, checked."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from sv_jax.errors import InputError
from sv_jax.kernels.var.priors import Structure
from sv_jax.numerics.scales import residual_sd
from sv_jax.priors.checks import is_traced
from sv_jax.shapes import NumPyArray


def problem(
    Y: Any, lags: Any, X: Any, factors: Any, model: str, constant: bool, scales: Any
) -> tuple[Any, NumPyArray, NumPyArray, Structure]:
    """The series, the regressors, the cells that are missing, and the model's structure."""
    for name, count, least in (("lags", lags, 1), ("factors", factors or 0, 0)):
        if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
            raise InputError(f"{name} must be a whole number of at least {least}; got {count!r}.")
    if is_traced(X) or (is_traced(Y) and scales is None):
        raise InputError(
            "The default priors read the data's scales, which a traced array does not show. Close "
            "over X; and close over Y too, or give scales=."
        )
    y: Any = jnp.asarray(Y, float) if is_traced(Y) else np.asarray(Y, float)
    if y.ndim != 2 or len(y) <= lags:
        raise InputError(
            f"Y must have a column for each series, and more than {lags} rows; got shape {y.shape}."
        )
    X = np.empty((len(y), 0)) if X is None else np.asarray(X, float)
    X = X[:, None] if X.ndim == 1 else X
    if X.ndim != 2 or len(X) != len(y) or not np.isfinite(X[lags:]).all():
        raise InputError(f"X must have a complete row for each of {len(y)} dates; got {X.shape}.")
    scales = np.asarray([residual_sd(x) for x in y.T] if scales is None else scales, float)
    spreads = X[lags:].std(0, ddof=1) if X.size else np.empty(0)
    if scales.shape not in ((), y.shape[1:]) or not (np.all(scales > 0) and np.all(spreads > 0)):
        raise InputError(
            "Each series needs one positive scale, and no series or regressor may be constant."
        )
    cells = np.empty((0, 2), int) if is_traced(Y) else np.argwhere(np.isnan(y))
    scales = scales + np.zeros(y.shape[1])
    return y, X, cells, Structure(model, int(lags), factors, bool(constant), scales, spreads)
