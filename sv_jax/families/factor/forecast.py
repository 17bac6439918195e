"""Forecasts of the factor model."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax import plots
from sv_jax.data.arguments import whole_number
from sv_jax.data.calendar import future_dates
from sv_jax.data.new_rows import values_by_step
from sv_jax.data.seeds import Seed
from sv_jax.errors import InputError
from sv_jax.families.factor.covariance import Covariances
from sv_jax.families.factor.data import PanelData, positions
from sv_jax.families.factor.futures import Futures
from sv_jax.results.forecasts import step_coords, step_index, with_dates
from sv_jax.results.run import Arrays


class FactorForecast:
    """The predictive law of the next steps: one simulated future for each posterior draw."""

    def __init__(
        self, draws: Arrays, model: str, data: PanelData, steps: Any, dates: Any, seed: Seed
    ) -> None:
        self._data, self._series, self._beta = data, data.frame.columns, draws["beta"]
        self._steps = step_index(steps, 8 * self._beta.size * (len(data.factor_names) + 4))
        self._dates = future_dates(data.labels, len(self._steps), dates)
        self._futures = Futures(draws, model, data.floor, len(self._steps), seed)

    @cached_property
    def draws(self) -> xr.Dataset:
        """Returns `y` and log variances `h` and `factor_h`, over `chain`, `draw` and `step`."""
        futures, coords = self._futures, step_coords(self._beta.shape, self._steps)
        variables = {
            "y": ((*coords, "series"), futures.returns()),
            "h": ((*coords, "series"), futures.h),
            "factor_h": ((*coords, "factor"), futures.factor_h),
        }
        labels = {dim: index.rename(dim) for dim, index in self._data.axes.items()}
        return with_dates(xr.Dataset(variables, coords | labels), self._dates)

    def covariance(self, series: Any = None) -> xr.DataArray:
        """Draws over `chain`, `draw`, `step`, `series` and `other`, of all or some series."""
        return with_dates(self._covariances().among(series).covariance(), self._dates)

    def correlation(self, series: Any = None) -> xr.DataArray:
        """Draws with the dimensions of `covariance`."""
        return with_dates(self._covariances().among(series).correlation(), self._dates)

    def precision(self, series: Any = None) -> xr.DataArray:
        """Draws of the inverse of `covariance(series)`."""
        return with_dates(self._covariances().among(series).precision(), self._dates)

    def log_density(self, Y_new: Any) -> pd.Series:
        """For each step, the log predictive density of that step's row alone.

        Missing values are integrated out. The rows may stop short of the last step.
        """
        values = values_by_step(Y_new, "Y_new", self._data.labels, len(self._steps), self._series)
        densities = self._futures.log_density(values)
        return pd.Series(densities, self._steps[: len(values)], name="log_density")

    def minimum_variance_weights(self) -> pd.DataFrame:
        """For each step, the weights that sum to one and give the least predictive variance.

        Short positions are allowed. The variance includes the uncertainty of all parameters.
        """
        parts, size = self._covariances(), len(self._series)
        beta = self._beta.reshape(-1, size)
        weights = []
        for step in range(len(self._steps)):
            common = np.moveaxis(parts.common[:, :, step], -2, 0).reshape(size, -1)
            columns = np.hstack([common, (beta - beta.mean(0)).T])
            own = np.diag(parts.own[:, :, step].mean((0, 1)))
            covariance = columns @ columns.T / len(beta) + own
            weights.append(np.linalg.solve(covariance, np.ones(size)))
        return pd.DataFrame(weights / np.sum(weights, 1, keepdims=True), self._steps, self._series)

    def plot_pairs(self, step: int = 1, series: Any = None) -> plots.Figure:
        """Predicted returns in pairs, with their correlations.

        By default, the first eight series.
        """
        if whole_number("step", step, 1) > len(self._steps):
            raise InputError(f"step is {step}, but the forecast has {len(self._steps)} steps.")
        chosen = positions("series", self._series[:8] if series is None else series, self._series)
        y = self.draws["y"].values[:, :, step - 1].reshape(-1, len(self._series))
        size = len(self._series)
        shown = f" ({len(chosen)} of {size} series)" * (len(chosen) < size)
        return plots.matrices.pairs(
            pd.DataFrame(y[:, chosen], columns=self._series[chosen]),
            f"Predicted returns at step {step}{shown}",
        )

    def __repr__(self) -> str:
        return f"FactorForecast of {len(self._series)} series, {len(self._steps)} steps ahead"

    def _covariances(self) -> Covariances:
        common = self._futures.common(self._futures.factor_h)
        coords = step_coords(self._beta.shape, self._steps)
        return Covariances(common, self._futures.own_variances(), self._series, coords)
