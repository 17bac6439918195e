"""A fit as the object that the installed ArviZ expects, with labels that netCDF can hold."""

import warnings
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.tables import is_dated, local_times
from sv_jax.results.run import Run
from sv_jax.shapes import NumPyArray

DRAWS = ("chain", "draw")

Pointwise = tuple[NumPyArray, NumPyArray]  # log likelihoods and replicas, by kept draw and date


@cache
def arviz() -> ModuleType:
    """ArviZ, imported on first use because that takes seconds."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 on import
        import arviz

    return arviz


def to_arviz(groups: Mapping[str, xr.Dataset]) -> Any:
    """An `InferenceData` for ArviZ 0.x, and a `DataTree` from 1.0 on."""
    tree = xr.DataTree()
    for name, group in groups.items():
        labels = {dim: _plain(str(dim), index) for dim, index in group.indexes.items()}
        tree[name] = group.copy(deep=True).assign_coords(labels)
    return arviz().from_datatree(tree) if hasattr(arviz(), "from_datatree") else tree


def with_terms(
    groups: Mapping[str, xr.Dataset], run: Run, terms: Pointwise
) -> dict[str, xr.Dataset]:
    """The groups at the draws with a path and the dates with a value, and two groups more."""
    observed = groups["observed_data"].dropna("time", how="all")
    kept = {name: x.sel(draw=run.path_draws) for name, x in groups.items() if "draw" in x.dims}
    kept["observed_data"] = observed
    coords = {dim: kept["posterior"][dim] for dim in DRAWS}
    for name, values in zip(("log_likelihood", "posterior_predictive"), terms, strict=True):
        dims = observed["y"].dims[: values.ndim - 1]
        by_chain = values.reshape(run.settings.chains, -1, *values.shape[1:])
        kept[name] = xr.Dataset(
            {"y": ((*DRAWS, *dims), by_chain)}, coords | {dim: observed[dim] for dim in dims}
        )
    return kept


def _plain(dim: str, index: pd.Index) -> xr.Variable:
    """Periods stand at their starts, and dates in a zone are those of its wall clock.

    Where a change of clocks repeats a time they are in UTC. What is not a number becomes text.
    """
    if isinstance(index, pd.PeriodIndex):
        return xr.Variable(dim, local_times(index), {"period": index.freqstr})
    if is_dated(index) and (zone := index.tz) is not None:
        if not local_times(index).is_unique:
            index, zone = index.tz_convert("UTC"), "UTC"
        return xr.Variable(dim, local_times(index), {"time_zone": str(zone)})
    if (values := index.to_numpy()).dtype.kind in "biufmM":
        return xr.Variable(dim, values)
    return xr.Variable(dim, np.array([*map(str, index)], object))
