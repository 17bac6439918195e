"""Which coefficients are zero, which constant, and which drift.

The priors are continuous, so no draw is exactly zero. A size counts if the data could see it: each
is measured in `resolution`, the standard error that the coefficient would have if it were constant
and the others were known. That is free of the data's units.
"""

import textwrap

import numpy as np
import pandas as pd

from sv_jax.results.diagnostics import quantile_labels
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

CLASSES = ("zero", "constant", "drifting")
VISIBLE = 2.0  # in standard errors
PROBABLE = 0.6
INTERVAL = np.array([0.05, 0.95])


def chances(draws: Arrays, times: int) -> NumPyArray:
    """Over (class, coefficient)."""
    least = VISIBLE * draws["resolution"]
    drifting = draws["drift"] * np.sqrt(times / 6) > least  # a walk's sd about its own mean
    small = np.abs(draws["beta"] + draws["beta_last"]) / 2 < least
    return np.mean([small & ~drifting, ~small & ~drifting, drifting], axis=(1, 2))


def table(draws: Arrays, means: pd.DataFrame, fixed: pd.DataFrame) -> pd.DataFrame:
    """From the draws, the mean paths, and flags for what the priors fix."""
    found, last = chances(draws, len(means)), draws["beta_last"]
    ends = np.quantile(last, INTERVAL, axis=(0, 1))
    columns = {
        "verdict": np.where(found.max(0) >= PROBABLE, np.take(CLASSES, found.argmax(0)), "unclear"),
        **dict(zip(CLASSES, found, strict=True)),
        "last": last.mean((0, 1), float),
        **dict(zip(quantile_labels(INTERVAL), ends, strict=True)),
        "lowest": means.min().to_numpy(),
        "highest": means.max().to_numpy(),
        "fixed": [", ".join(fixed.columns[row]) for row in fixed.to_numpy()],
    }
    return pd.DataFrame(columns, means.columns.rename("coef"))


def text(table: pd.DataFrame) -> str:
    """The table, and how to read it."""
    note = (
        "zero, constant and drifting are posterior probabilities. A level or a movement counts if "
        f"it exceeds {VISIBLE:g} standard errors, and a verdict needs {PROBABLE:g}. last is the "
        "value at the last date, with its 90% interval. lowest and highest are of the mean path."
    )
    if (table["fixed"] == "").all():
        table = table.drop(columns="fixed")
    else:
        note += " What the priors have fixed is assumed, and the data had no say in it."
    formats = dict.fromkeys(CLASSES, "{:.2f}".format)
    rows = table.to_string(formatters=formats, float_format="{:.3g}".format, index_names=False)
    return f"{rows}\n{textwrap.fill(note, 100)}"
