"""The size of a series' surprises, which makes a prior free of its units."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sv_jax.shapes import NumPyArray

LAGS = 4


def residual_sd(y: NumPyArray) -> float:
    """Of an AR(4) with an intercept, by least squares on the runs that have no NaN.

    Where gaps leave too few runs they are closed up, and a very short series gets fewer lags.
    """
    known = y[~np.isnan(y)]
    lags = int(np.clip((len(known) - 3) // 3, 0, LAGS))
    size = np.ptp(known) or 1.0
    runs = sliding_window_view((y - known.mean()) / size, lags + 1)
    runs = runs[~np.isnan(runs).any(1)]
    if len(runs) < 2 * (lags + 1):
        runs = sliding_window_view((known - known.mean()) / size, lags + 1)
    design = np.column_stack([np.ones(len(runs)), runs[:, :-1]])
    errors = runs[:, -1] - design @ np.linalg.lstsq(design, runs[:, -1], rcond=None)[0]
    return float(size * np.sqrt(errors @ errors / max(len(runs) - lags - 1, 1)))
