"""The mean of a series: none, a constant, or a constant and lags; then any regressors."""

import re
from types import ModuleType
from typing import Any

from sv_jax.errors import InputError


def parse_mean(mean: Any) -> tuple[bool, int]:
    """Whether a mean model has a constant, and how many lags."""
    if isinstance(mean, str):
        if mean in ("zero", "constant"):
            return mean == "constant", 0
        if re.fullmatch(r"ar\d+", mean):
            return True, int(mean[2:])
    raise InputError(
        f"Unknown mean {mean!r}. Choose from 'zero', 'constant', 'ar1', 'ar2', ...; regressors go "
        "in X=."
    )


def design(y: Any, mean: str, regressors: Any, xp: ModuleType) -> tuple[Any, Any]:
    """The modelled values and their design matrix, with `xp` as the array library.

    The first values only start the lags. A row with a missing lag becomes missing, and missing
    rows of the design are zero.
    """
    constant, lags = parse_mean(mean)
    rows = max(len(y) - lags, 0)
    lagged = [y[lags - lag :][:rows, None] for lag in range(1, lags + 1)]
    own = xp.concatenate([xp.ones((rows, int(constant)), y.dtype), *lagged], axis=1)
    missing = xp.isnan(y[lags:]) | xp.isnan(own).any(axis=1)
    matrix = xp.concatenate([own, regressors[lags:]], axis=1)
    return xp.where(missing, xp.nan, y[lags:]), xp.where(missing[:, None], 0, matrix)
