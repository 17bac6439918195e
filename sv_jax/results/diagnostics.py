"""Summary tables and convergence checks."""

from collections.abc import Iterable, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.arguments import probabilities
from sv_jax.errors import ConvergenceWarning, warn
from sv_jax.numerics.convergence import bulk_tail_and_r_hat
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray

QUANTILES = (0.05, 0.5, 0.95)
MOST_R_HAT = 1.01
LEAST_ESS = 100  # per chain, up to four chains
FEWEST_DRAWS = 8  # below this, the diagnostics are not defined
AT_ONCE = 200_000  # draws, over the quantities that are diagnosed together


def quantile_labels(levels: NumPyArray) -> list[str]:
    return [f"{100 * level:.10g}%" for level in levels]


def scalars(name: str, draws: NumPyArray, axes: Iterable[pd.Index]) -> dict[str, NumPyArray]:
    """A quantity's draws by chain for each of its labels, under their names in a summary."""
    columns = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
    return {
        f"{name}[{', '.join(map(str, label))}]" if label else name: x
        for label, x in zip(product(*axes), columns, strict=True)
    }


def diagnostics(draws: Mapping[str, NumPyArray]) -> pd.DataFrame:
    """Bulk ESS, tail ESS and R-hat of each quantity's draws by chain; NaN where undefined."""
    arrays, table = list(draws.values()), np.full((len(draws), 3), np.nan)
    defined = [
        row
        for row, x in enumerate(arrays)
        if x.shape[1] >= FEWEST_DRAWS and np.isfinite(x).all() and np.ptp(x) > 0
    ]
    step = max(1, AT_ONCE // arrays[0].size) if defined else 1
    with np.errstate(all="ignore"):
        for first in range(0, len(defined), step):
            rows = defined[first : first + step]
            table[rows] = bulk_tail_and_r_hat(np.array([arrays[row] for row in rows], float))
    return pd.DataFrame(table, list(draws), ["ess_bulk", "ess_tail", "r_hat"])


def describe(draws: Mapping[str, NumPyArray], quantiles: Any) -> pd.DataFrame:
    """A row of mean, standard deviation and quantiles for each quantity."""
    levels = probabilities("quantiles", quantiles)
    with np.errstate(all="ignore"):
        rows = [
            [x.mean(), (x - x.flat[0]).std(ddof=min(1, x.size - 1)), *np.quantile(x, levels)]
            for x in draws.values()
        ]
    return pd.DataFrame(rows, list(draws), ["mean", "sd", *quantile_labels(levels)])


def format_table(table: pd.DataFrame) -> str:
    """A summary as text that can be pasted into a report."""
    formats = dict.fromkeys(table.columns, "{:.4g}")
    formats |= {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}
    return table.to_string(
        formatters={name: form.format for name, form in formats.items()}, na_rep="-", col_space=8
    )


def judge(table: pd.DataFrame, settings: Settings, most_r_hat: float) -> str | None:
    """What is wrong with the diagnostics of quantities that ought to move, if anything."""
    if table.empty:
        return None
    if settings.draws < FEWEST_DRAWS:
        return (
            f"With draws={settings.draws}, R-hat and ESS of {table.index[0]} and the rest cannot "
            "be computed. Raise draws."
        )
    if (stuck := table.index[table["ess_bulk"].isna()]).size:
        return (
            f"The draws of {stuck[0]} never moved, or are not finite. Raise warmup, and check the "
            "priors against the data's scale."
        )
    ess, least = np.fmin(table["ess_bulk"], table["ess_tail"]), LEAST_ESS * min(settings.chains, 4)
    if settings.ess is not None:
        least, most_r_hat = settings.ess, MOST_R_HAT
    faults = []
    if (r_hat := table["r_hat"]).max() > most_r_hat:
        faults.append(f"R-hat of {r_hat.idxmax()} is {r_hat.max():.3f}, above {most_r_hat}")
    if ess.min() < least:
        faults.append(
            f"the effective sample size (ESS) of {ess.idxmin()} is {ess.min():.0f}, below {least}"
        )
    if not faults:
        return None
    factor = int(np.clip(np.ceil(2 * least / ess.min()), 2, 20))
    aim = "" if settings.ess is None else f" to ess={least} in {settings.draws} draws"
    return (
        f"The chains have not converged{aim}: {' and '.join(faults)}. Raise draws (try "
        f"draws={factor * settings.draws}) and warmup."
    )


def warn_of(problem: str | None) -> None:
    if problem is not None:
        warn(problem, ConvergenceWarning)
