"""Which coefficients are zero, which constant, and which drift.

The priors are continuous, so no draw is exactly zero. A size counts if the data could see it: each
is measured in the standard error of a constant coefficient, which frees it of the data's units.
"""

import textwrap

import numpy as np
import pandas as pd

from sv_jax.results.diagnostics import quantile_labels
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

CLASSES = ("zero", "constant", "drifting")
VISIBLE = 2.0  # in standard errors
PROBABLE, SURE = 0.6, 0.95
INTERVAL = np.array([0.05, 0.95])


def standard_errors(
    y: NumPyArray, design: NumPyArray, volatility: NumPyArray, drift: NumPyArray
) -> NumPyArray:
    """Of weighted least squares. One step of drift adds to the noise, which it can stand in for."""
    X, steps = design[~np.isnan(y)], np.mean(np.square(drift, dtype=float), (0, 1))
    X = X / np.sqrt(volatility[~np.isnan(y)] ** 2 + X**2 @ steps)[:, None]
    norms = np.linalg.norm(X, axis=0)
    return np.linalg.norm(np.linalg.inv(np.linalg.qr(X / norms, mode="r")), axis=1) / norms


def table(
    draws: Arrays, errors: NumPyArray, means: pd.DataFrame, fixed: pd.DataFrame, shrunk: set[str]
) -> pd.DataFrame:
    """A row for each coefficient.

    Args:
        draws: A run's.
        errors: The coefficients' standard errors.
        means: Their posterior means through time.
        fixed: Whether the priors fix each one's `beta` and `drift`.
        shrunk: Those of these two whose prior shrinks.
    """
    least, last = VISIBLE * errors, draws["beta_last"]
    drifting = draws["drift"] * np.sqrt(len(means) / 6) > least  # a walk's sd about its own mean
    small = np.abs(draws["beta"] + last) / 2 < least
    chances = np.mean([small & ~drifting, ~small & ~drifting, drifting], axis=(1, 2))
    low, high = np.quantile(last, INTERVAL, axis=(0, 1))
    # A prior that does not shrink gives small sizes little chance, whatever the data say.
    found = chances >= PROBABLE
    found[1] &= ("beta" in shrunk) | (low > 0) | (high < 0)
    found[2] &= ("drift" in shrunk) | (chances[2] >= SURE)
    columns = {
        "verdict": np.select(list(found), CLASSES, "unclear"),
        **dict(zip(CLASSES, chances, strict=True)),
        "last": last.mean((0, 1), float),
        **dict(zip(quantile_labels(INTERVAL), (low, high), strict=True)),
        "lowest": means.min().to_numpy(),
        "highest": means.max().to_numpy(),
        "fixed": [", ".join(fixed.columns[row]) for row in fixed.to_numpy()],
    }
    return pd.DataFrame(columns, means.columns.rename("coef"))


def text(table: pd.DataFrame, shrunk: set[str] | None = None) -> str:
    """The table, and how to read it."""
    note = (
        "zero, constant and drifting are posterior probabilities. A level or a movement counts if "
        f"it exceeds {VISIBLE:g} standard errors, and a verdict needs {PROBABLE:g}. last is the "
        "value at the last date, with its 90% interval. lowest and highest are of the mean path."
    )
    if shrunk is not None and "beta" not in shrunk:
        note += " With no shrinkage of beta, constant also needs an interval that leaves out zero."
    if shrunk is not None and "drift" not in shrunk:
        note += f" With no shrinkage of drift, drifting needs {SURE:g}."
    if (table["fixed"] == "").all():
        table = table.drop(columns="fixed")
    else:
        note += " What the priors have fixed is assumed, and the data had no say in it."
    formats = dict.fromkeys(CLASSES, "{:.2f}".format)
    rows = table.to_string(formatters=formats, float_format="{:.3g}".format, index_names=False)
    return f"{rows}\n{textwrap.fill(note, 100)}"
