"""Summary tables and convergence checks."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

import jax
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
ON_DEVICE = 2**19  # draws, from which a device pays
CHECKS = ["ess_bulk", "ess_tail", "r_hat"]

Checks = dict[str, list[float]]  # those three, by quantity

_compiled = jax.jit(bulk_tail_and_r_hat)


def quantile_labels(levels: NumPyArray) -> list[str]:
    return [f"{100 * level:.10g}%" for level in levels]


def scalars(name: str, draws: NumPyArray, axes: Iterable[pd.Index]) -> dict[str, NumPyArray]:
    """A quantity's draws by chain for each of its labels, under their names in a summary."""
    columns = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
    return {
        f"{name}[{', '.join(map(str, label))}]" if label else name: x
        for label, x in zip(product(*axes), columns, strict=True)
    }


def check(fits: Sequence[Mapping[str, NumPyArray]], on_device: bool = False) -> list[Checks]:
    """For each fit's quantities, whose draws by chain all have one shape. NaN is undefined.

    A device takes them only if they are many, and in blocks of one size, as each size is compiled.
    """
    arrays = [x for draws in fits for x in draws.values()]
    table, size = np.full((len(arrays), 3), np.nan), arrays[0].size if arrays else 1
    on_device &= len(arrays) * size >= ON_DEVICE
    step = max(1, (ON_DEVICE // 4 if on_device else AT_ONCE) // size)
    defined = [
        row
        for row, x in enumerate(arrays)
        if x.shape[1] >= FEWEST_DRAWS and -np.inf < x.min() < x.max() < np.inf
    ]
    for first in range(0, len(defined), step):
        rows = defined[first : first + step]
        filled = np.resize(rows, step) if on_device else rows
        with np.errstate(all="ignore"), jax.enable_x64(True):
            measure = _compiled if on_device else bulk_tail_and_r_hat
            found = measure(np.array([arrays[row] for row in filled], float))
        table[rows] = np.asarray(found)[: len(rows)]
    found_rows = iter(table.tolist())
    return [{name: next(found_rows) for name in draws} for draws in fits]


def table_of(checks: Checks) -> pd.DataFrame:
    return pd.DataFrame(np.reshape([*checks.values()], (-1, 3)), list(checks), CHECKS)


def diagnostics(draws: Mapping[str, NumPyArray]) -> pd.DataFrame:
    return table_of(check([draws])[0])


def moments(draws: NumPyArray, levels: NumPyArray) -> list[float]:
    """The mean, the standard deviation and these quantiles."""
    x, places = np.sort(draws, None).astype(float, copy=False), levels * (draws.size - 1)
    low, high = x[np.floor(places).astype(int)], x[np.ceil(places).astype(int)]
    with np.errstate(all="ignore"):
        quantiles = np.where(np.isnan(x[-1]), np.nan, low + (high - low) * (places % 1))
        return [x.mean(), (x - x[0]).std(ddof=min(1, x.size - 1)), *quantiles]


def describe(draws: Mapping[str, NumPyArray], quantiles: Any) -> pd.DataFrame:
    """A row of `moments` for each quantity."""
    levels = probabilities("quantiles", quantiles)
    rows = [moments(x, levels) for x in draws.values()]
    return pd.DataFrame(rows, list(draws), ["mean", "sd", *quantile_labels(levels)])


def summary_table(rows: Any, index: Any, levels: NumPyArray) -> pd.DataFrame:
    """From rows of `moments` and then of checks."""
    return pd.DataFrame(rows, index, ["mean", "sd", *quantile_labels(levels), *CHECKS])


def format_table(table: pd.DataFrame) -> str:
    """A summary as text that can be pasted into a report."""
    formats = dict.fromkeys(table.columns, "{:.4g}")
    formats |= {"ess_bulk": "{:.0f}", "ess_tail": "{:.0f}", "r_hat": "{:.3f}"}
    return table.to_string(
        formatters={name: form.format for name, form in formats.items()}, na_rep="-", col_space=8
    )


def judge(checks: Checks, settings: Settings, most_r_hat: float) -> str | None:
    """What is wrong with the diagnostics of quantities that ought to move, if anything."""
    if not (names := list(checks)):
        return None
    if settings.draws < FEWEST_DRAWS:
        return (
            f"With draws={settings.draws}, R-hat and ESS of {names[0]} and the rest cannot "
            "be computed. Raise draws."
        )
    bulk, tail, r_hat = np.transpose([*checks.values()])
    if (stuck := np.isnan(bulk)).any():
        return (
            f"The draws of {names[stuck.argmax()]} never moved, or are not finite. Raise warmup, "
            "and check the priors against the data's scale."
        )
    ess, least = np.fmin(bulk, tail), LEAST_ESS * min(settings.chains, 4)
    if settings.ess is not None:
        least, most_r_hat = settings.ess, MOST_R_HAT
    faults = []
    if (r_hat := np.fmax(r_hat, 0)).max() > most_r_hat:
        faults.append(f"R-hat of {names[r_hat.argmax()]} is {r_hat.max():.3f}, above {most_r_hat}")
    if ess.min() < least:
        faults.append(
            f"the effective sample size (ESS) of {names[ess.argmin()]} is {ess.min():.0f}, below "
            f"{least}"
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
