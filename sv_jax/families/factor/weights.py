"""A portfolio's weights: a user's, matched to the series, or those of least variance."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.arguments import one_of
from sv_jax.data.files.report import counted, listed
from sv_jax.errors import InputError
from sv_jax.families.panels.labels import joined
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

RULES = {"minimum-variance": False, "minimum-variance-long-only": True}  # whether long only


def is_long_only(rule: str) -> bool:
    return RULES[one_of("weights", rule, RULES)]


def matched(weights: Any, series: pd.Index, what: str = "weights") -> NumPyArray:
    """A weight for each series, from labels or else by place. One that is not named has none."""
    if isinstance(weights, Mapping):
        weights = pd.Series([*weights.values()], [*weights], dtype=object)
    elif type(weights).__module__.startswith("xarray") and getattr(weights, "ndim", 0) == 1:
        weights = weights.to_series()
    if isinstance(weights, pd.DataFrame):
        if 1 not in weights.shape:
            raise InputError(
                f"{what} is a table of {counted(len(weights), 'row')}. Give one of them, such as "
                f"{what}.iloc[0]."
            )
        across = len(weights) == 1 and not weights.index.isin(series).any()
        across = across or (len(weights) == 1 and weights.shape[1] > 1)
        weights = weights.iloc[0] if across else weights.iloc[:, 0]
    if not isinstance(weights, pd.Series):
        if (values := np.asarray(weights, dtype=object)).shape != series.shape:
            raise InputError(
                f"{what} must have one number for each of the {len(series)} series, or name them "
                f"in a Series or a dict; got "
                f"{f'the shape {values.shape}' if values.ndim else repr(weights)}."
            )
        weights = pd.Series(values, series)
    found = np.zeros(len(series))
    held = places(weights.index, series, what)
    found[held] = [_number(name, value, what) for name, value in weights.items()]
    if not found.any():
        raise InputError(f"{what} holds nothing: every weight is zero.")
    return found


def places(names: pd.Index, series: pd.Index, what: str) -> NumPyArray:
    """Where each name stands among the series."""
    names = joined(names)
    if not len(names):
        raise InputError(f"{what} names no series. Choose from {listed([*series], 30)}.")
    if names.has_duplicates:
        raise InputError(
            f"{what} names {listed([*names[names.duplicated()].unique()])} more than once. Give "
            "each series one weight."
        )
    if (found := series.get_indexer(names)).min() < 0:
        hint = " To match by place, give an array." * isinstance(names, pd.RangeIndex)
        raise InputError(
            f"{what} names {listed([*names[found < 0]])}, not among the series "
            f"{listed([*series], 30)}.{hint}"
        )
    return found


def _number(name: Any, value: Any, what: str) -> float:
    if np.ndim(value) == 0 and pd.isna(value):
        raise InputError(f"{what} is missing (NaN) for {listed([name])}. Give 0 to hold none.")
    wrong = isinstance(value, str | bytes | bool | np.bool_ | complex) or np.ndim(value) > 0
    if wrong or not hasattr(value, "__float__") or not np.isfinite(float(value)):
        raise InputError(f"{what} must be finite numbers; got {value!r} for {listed([name])}.")
    return float(value)


def weighted_sums(values: NumPyArray, weights: NumPyArray) -> NumPyArray:
    """Over the last axis. A sum is missing if a series that it holds is."""
    return np.sum(np.where(weights != 0, values, 0) * weights, -1)


def past_returns(frame: pd.DataFrame, weights: NumPyArray) -> pd.Series:
    return pd.Series(weighted_sums(frame.to_numpy(), weights), frame.index, name="the portfolio")


def predictive_covariance(draws: Arrays, factor_h: NumPyArray, own: NumPyArray) -> NumPyArray:
    """One matrix for all the draws, from each one's future at a step. It has the means' spread."""
    size = own.shape[-1]
    beta = draws["beta"].reshape(-1, size)
    total = (centred := beta - beta.mean(0, dtype=float)).T @ centred
    for factor, h in enumerate(np.moveaxis(factor_h, -1, 0)):
        common = (draws["loadings"][..., factor] * np.exp(h / 2)[..., None]).reshape(-1, size)
        total += common.T @ common
    return total / len(beta) + np.diag(own.mean((0, 1)))


def least_variance(covariance: NumPyArray, *, long_only: bool) -> NumPyArray:
    """The weights that sum to one.

    They are proportional to the x that minimises x'Cx / 2 - sum(x), with or without x >= 0, and
    that is a problem of least squares in the Cholesky factor of C.
    """
    from scipy import linalg, optimize  # slow imports, which fitting does not need

    sd = np.sqrt(np.diag(covariance))
    correlation, target = covariance / np.outer(sd, sd), sd.min() / sd
    if long_only:
        root = linalg.cholesky(correlation)
        target = linalg.solve_triangular(root, target, trans="T")
        found = optimize.nnls(root, target, maxiter=30 * len(sd))[0] / sd
    else:
        found = np.linalg.solve(correlation, target) / sd
    return found / found.sum()
