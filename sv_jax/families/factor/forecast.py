"""Forecasts of the factor model."""

from __future__ import annotations

from functools import cached_property, partial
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
from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.exposure import Exposure
from sv_jax.families.factor.futures import Futures
from sv_jax.families.factor.portfolio import PortfolioForecast
from sv_jax.families.factor.weights import (
    is_long_only,
    least_variance,
    matched,
    predictive_covariance,
)
from sv_jax.families.panels.covariance import Covariances
from sv_jax.families.panels.labels import positions
from sv_jax.results.forecasts import step_coords, step_index, with_dates
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray


class FactorForecast:
    """The predictive law of the next steps: one simulated future for each posterior draw."""

    def __init__(
        self, draws: Arrays, model: str, data: PanelData, steps: Any, dates: Any, seed: Seed
    ) -> None:
        self._data, self._series, self._beta = data, data.frame.columns, draws["beta"]
        self._draws, self._model, self._seed = draws, model, seed
        self._steps = step_index(steps, 64 * self._beta[..., 0].size)  # all that a portfolio needs
        self._dates = future_dates(data.labels, len(self._steps), dates)

    @cached_property
    def draws(self) -> xr.Dataset:
        """Returns `y` and log variances `h` and `factor_h`, over `chain`, `draw` and `step`."""
        futures = self._futures
        return self._labelled(
            {"y": futures.returns(), "h": futures.h, "factor_h": futures.factor_h}
        )

    def conditional(self) -> xr.Dataset:
        """Simulated `factors`, and each series' `means` and `vols` given them.

        Given these the series are independent and normal, and `draws` has one value from each law.
        For errors that are not normal, they are also given a draw of each series' tau.
        """
        parts = self._futures.conditional()
        return self._labelled(dict(zip(("factors", "means", "vols"), parts, strict=True)))

    def portfolio(self, weights: Any) -> PortfolioForecast:
        """The forecast of a weighted sum of the series, with its risk and each holding's part.

        Args:
            weights: A Series or a dict, matched by label, in which a series left out has none; or
                a number for each series, in order. They may be negative, and have any sum.
                "minimum-variance" and "minimum-variance-long-only" are those of the first step.
        """
        if isinstance(weights, str):
            long_only = is_long_only(weights)
            weights = self._least_variance(1, long_only=long_only)[0]
        held = matched(weights, self._series)
        model = self._draws, self._model, self._data.floor
        return PortfolioForecast(
            Exposure(*model, held, len(self._steps), self._seed),
            pd.Series(held, self._series, name="weight"),
            self._data,
            self._steps,
            self._dates,
            partial(self._portfolio_draws, held),
        )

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

    def minimum_variance_weights(self, *, long_only: bool = False) -> pd.DataFrame:
        """For each step, the weights that sum to one and give the least predictive variance.

        Short positions are allowed, unless `long_only`. The variance includes the uncertainty of
        all parameters.
        """
        weights = self._least_variance(len(self._steps), long_only=long_only)
        return pd.DataFrame(weights, self._steps, self._series)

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

    @cached_property
    def _futures(self) -> Futures:
        """Of every series. They are made when first needed, which a portfolio's risk never is."""
        steps = len(step_index(len(self._steps), 40 * self._beta.size))
        return Futures(self._draws, self._model, self._data.floor, steps, self._seed)

    def _labelled(self, arrays: Arrays) -> xr.Dataset:
        coords = step_coords(self._beta.shape, self._steps)
        variables = {
            name: ((*coords, "factor" if name.startswith("factor") else "series"), x)
            for name, x in arrays.items()
        }
        labels = {dim: index.rename(dim) for dim, index in self._data.axes.items()}
        return with_dates(xr.Dataset(variables, coords | labels), self._dates)

    def _portfolio_draws(self, weights: NumPyArray) -> xr.Dataset:
        futures, betas = self._futures, (weights @ self._draws["loadings"])[:, :, None]
        variance = np.sum(betas**2 * np.exp(futures.factor_h), -1)
        variance += futures.own_variances() @ weights**2
        coords = step_coords(self._beta.shape, self._steps)
        arrays = {"y": futures.returns() @ weights, "h": np.log(variance)}
        variables = {name: (list(coords), x) for name, x in arrays.items()}
        return with_dates(xr.Dataset(variables, coords), self._dates)

    def _least_variance(self, steps: int, *, long_only: bool) -> NumPyArray:
        factor_h, own = self._futures.factor_h, self._futures.own_variances()
        matrices = (
            predictive_covariance(self._draws, factor_h[:, :, step], own[:, :, step])
            for step in range(steps)
        )
        return np.array([least_variance(x, long_only=long_only) for x in matrices])

    def _covariances(self) -> Covariances:
        step_index(len(self._steps), 8 * self._beta.size * (len(self._data.factor_names) + 4))
        common = self._futures.common(self._futures.factor_h)
        coords = step_coords(self._beta.shape, self._steps)
        return Covariances(common, self._futures.own_variances(), self._series, coords)
