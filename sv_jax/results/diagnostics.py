"""Summary tables and convergence checks, on ArviZ's diagnostics (Vehtari and others 2021)."""

import warnings
from collections.abc import Mapping
from functools import cache
from itertools import product
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.arguments import probabilities
from sv_jax.errors import ConvergenceWarning, warn
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray

QUANTILES = (0.05, 0.5, 0.95)
MOST_R_HAT = 1.01
LEAST_ESS = 100  # per chain, up to four chains
FEWEST_DRAWS = 8  # below this, the diagnostics are not defined


@cache
def arviz() -> ModuleType:
    """ArviZ, imported on first use because that takes seconds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz

    return arviz


def quantile_labels(levels: NumPyArray) -> list[str]:
    return [f"{100 * level:.10g}%" for level in levels]


def scalars(posterior: xr.Dataset) -> dict[str, NumPyArray]:
    """Each scalar quantity's draws by chain, under its name in a summary."""
    found = {}
    for name, draws in posterior.items():
        labels = product(*(draws.indexes[dim] for dim in draws.dims[2:]))
        columns = np.moveaxis(draws.values.reshape(*draws.shape[:2], -1), -1, 0)
        for label, x in zip(labels, columns, strict=True):
            found[f"{name}[{', '.join(map(str, label))}]" if label else str(name)] = x
    return found


def diagnose(draws: NumPyArray) -> tuple[float, float, float]:
    """Bulk ESS, tail ESS and R-hat of draws by chain. They are NaN where undefined."""
    if draws.shape[1] < FEWEST_DRAWS or not np.isfinite(draws).all() or np.ptp(draws) == 0:
        return np.nan, np.nan, np.nan
    # R-hat compares chains, so a lone chain is compared with its own other half.
    halves = draws if len(draws) > 1 else draws[0, draws.size % 2 :].reshape(2, -1)
    with np.errstate(all="ignore"):
        bulk = arviz().ess(draws, method="bulk")
        tail = arviz().ess(draws, method="tail", prob=(0.05, 0.95))
        return float(bulk), float(tail), float(arviz().rhat(halves))


def diagnostics(draws: Mapping[str, NumPyArray]) -> pd.DataFrame:
    return pd.DataFrame(
        [diagnose(x) for x in draws.values()], list(draws), ["ess_bulk", "ess_tail", "r_hat"], float
    )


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
    ess, least = table[["ess_bulk", "ess_tail"]].min(axis=1), LEAST_ESS * min(settings.chains, 4)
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
    return (
        f"The chains have not converged: {' and '.join(faults)}. Raise draws (try "
        f"draws={factor * settings.draws}) and warmup."
    )


def warn_of(problem: str | None) -> None:
    if problem is not None:
        warn(problem, ConvergenceWarning)
