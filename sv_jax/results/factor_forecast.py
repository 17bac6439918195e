"""Forecasts of the factor model."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from sv_jax.data import machine
from sv_jax.data.arguments import whole_number
from sv_jax.data.new_rows import values_by_step
from sv_jax.data.panel import positions
from sv_jax.data.seeds import Seed, Stream, generator
from sv_jax.errors import InputError
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.results.covariance import Covariances, normal_log_density
from sv_jax.results.mixture import Mixture
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SAMPLES = 40_000  # simulated futures behind a predictive density


class FactorForecast:
    """The predictive law of the next steps: one simulated future for each posterior draw."""

    def __init__(
        self,
        draws: Arrays,
        model: str,
        series: pd.Index,
        factors: pd.Index,
        past: pd.Index,
        steps: int,
        dates: pd.Index | None,
        seed: Seed,
        floor: NumPyArray | float = 0.0,
    ) -> None:
        self._floor = floor
        self._law = Params.of(MODELS[model].law, draws).map(lambda x: x[:, :, None]).law
        self._posterior, self._series, self._factors, self._past = draws, series, factors, past
        self._steps, self._dates, self._seed = pd.RangeIndex(1, steps + 1, name="step"), dates, seed
        if (needed := 8 * steps * draws["h_last"].size * (len(factors) + 4)) > machine.room():
            raise InputError(
                f"A forecast of {steps} steps would take {needed / 1e9:,.1f} GB of memory. Ask for "
                "fewer steps, or keep fewer draws."
            )
        self._h, self._factor_h = self._log_variances(generator(seed, Stream.FUTURES), steps)

    @cached_property
    def draws(self) -> xr.Dataset:
        """Returns `y` and log variances `h` and `factor_h`, over `chain`, `draw` and `step`."""
        rng, parts = generator(self._seed, Stream.FUTURE_RETURNS), self._covariances()
        y = (parts.common @ rng.standard_normal((*self._factor_h.shape, 1)))[..., 0]
        y += np.sqrt(self._own(self._h, rng)) * rng.standard_normal(y.shape)
        lead = ("chain", "draw", "step")
        variables = {
            "y": ((*lead, "series"), y + self._posterior["beta"][:, :, None]),
            "h": ((*lead, "series"), self._h),
            "factor_h": ((*lead, "factor"), self._factor_h),
        }
        return self._dated(
            xr.Dataset(
                variables,
                parts.coords
                | {
                    "series": self._series.rename("series"),
                    "factor": self._factors.rename("factor"),
                },
            )
        )

    def covariance(self, series: Any = None) -> xr.DataArray:
        """Draws over `chain`, `draw`, `step`, `series` and `other`, of all or some series."""
        return self._dated(self._covariances().among(series).covariance())

    def correlation(self, series: Any = None) -> xr.DataArray:
        """Draws with the dimensions of `covariance`."""
        return self._dated(self._covariances().among(series).correlation())

    def precision(self, series: Any = None) -> xr.DataArray:
        """Draws of the inverse of `covariance(series)`."""
        return self._dated(self._covariances().among(series).precision())

    def log_density(self, Y_new: Any) -> pd.Series:
        """For each step, the log predictive density of that step's row alone.

        Missing values are integrated out. The rows may stop short of the last step.
        """
        values = values_by_step(Y_new, "Y_new", self._past, len(self._steps), self._series)
        # With every step filled, a row's score does not depend on how many rows follow it.
        rows = np.pad(values, ((0, len(self._steps) - len(values)), (0, 0)), constant_values=np.nan)
        rng, count, means = (
            generator(self._seed, Stream.FUTURE_DENSITIES),
            self._h[..., 0, 0].size,
            [],
        )
        for _ in range(-(-SAMPLES // count)):
            densities = self._log_densities(rows, *self._log_variances(rng, len(rows)), rng)
            means.append(logsumexp(densities, axis=(0, 1)) - np.log(count))
        scores = logsumexp(means, axis=0)[: len(values)] - np.log(len(means))
        return pd.Series(
            np.where(np.isnan(values).all(1), np.nan, scores),
            self._steps[: len(values)],
            name="log_density",
        )

    def minimum_variance_weights(self) -> pd.DataFrame:
        """For each step, the weights that sum to one and give the least predictive variance.

        Short positions are allowed. The variance includes the uncertainty of all parameters.
        """
        parts, size = self._covariances(), len(self._series)
        beta = self._posterior["beta"].reshape(-1, size)
        weights = []
        for step in range(len(self._steps)):
            common = np.moveaxis(parts.common[:, :, step], -2, 0).reshape(size, -1)
            columns = np.hstack([common, (beta - beta.mean(0)).T])
            covariance = columns @ columns.T / len(beta) + np.diag(
                parts.own[:, :, step].mean((0, 1))
            )
            weights.append(np.linalg.solve(covariance, np.ones(size)))
        return pd.DataFrame(weights / np.sum(weights, 1, keepdims=True), self._steps, self._series)

    def plot_pairs(self, step: int = 1, series: Any = None) -> Figure:
        """Predicted returns in pairs, with their correlations.

        By default, the first eight series.
        """
        from sv_jax.plots.matrices import pairs

        if whole_number("step", step, 1) > len(self._steps):
            raise InputError(f"step is {step}, but the forecast has {len(self._steps)} steps.")
        chosen = positions("series", self._series[:8] if series is None else series, self._series)
        y = self.draws["y"].values[:, :, step - 1].reshape(-1, len(self._series))
        shown = (
            ""
            if len(chosen) == len(self._series)
            else f" ({len(chosen)} of {len(self._series)} series)"
        )
        return pairs(
            pd.DataFrame(y[:, chosen], columns=self._series[chosen]),
            f"Predicted returns at step {step}{shown}",
        )

    def __repr__(self) -> str:
        return f"FactorForecast of {len(self._series)} series, {len(self._steps)} steps ahead"

    def _log_variances(self, rng: np.random.Generator, steps: int) -> tuple[NumPyArray, NumPyArray]:
        """The series' and the factors' log variances, run forward from each draw."""
        futures = []
        for prefix in ("", "factor_"):
            mu, phi, sigma, h = (
                self._posterior[prefix + x] for x in ("mu", "phi", "sigma", "h_last")
            )
            params = Params(mu, phi, sigma)
            future = [h := params.advance(h, rng.standard_normal(h.shape)) for _ in range(steps)]
            futures.append(np.stack(future, 2))
        return futures[0], futures[1]

    def _log_densities(
        self,
        values: NumPyArray,
        h: NumPyArray,
        factor_h: NumPyArray,
        rng: np.random.Generator,
        factors: NumPyArray | None = None,
    ) -> NumPyArray:
        """Each row's density under each draw, given future log variances; with any `factors`."""
        loadings = self._posterior["loadings"][:, :, None]
        error = values - self._posterior["beta"][:, :, None]
        if factors is None:
            common = loadings * np.exp(factor_h / 2)[..., None, :]
            return normal_log_density(error, common, self._own(h, rng))
        sd = np.sqrt(np.exp(h) + self._floor)
        errors = Mixture((loadings @ factors[..., None])[..., 0], sd, self._law)
        known = Mixture(np.zeros(()), np.exp(factor_h / 2)).log_densities(factors)
        return np.nansum(errors.log_densities(error), -1) + known.sum(-1)

    def _portfolios(self, weights: NumPyArray) -> list[Mixture]:
        """The law of a weighted sum of the series, at each step that has a row of weights."""
        parts = self._covariances()
        own = self._own(self._h, generator(self._seed, Stream.PORTFOLIO))
        laws = []
        for step, row in enumerate(np.ascontiguousarray(weights)):  # strides would change rounding
            variance = np.sum((row @ parts.common[:, :, step]) ** 2, -1) + own[:, :, step] @ row**2
            laws.append(Mixture((self._posterior["beta"] @ row).ravel(), np.sqrt(variance).ravel()))
        return laws

    def _own(self, h: NumPyArray, rng: np.random.Generator) -> NumPyArray:
        """The series' own variances, given a draw of each tau."""
        return (np.exp(h) + self._floor) * self._law.simulate_tau(rng, h.shape)

    def _covariances(self) -> Covariances:
        chains, draws = self._h.shape[:2]
        coords = {
            "chain": np.arange(chains),
            "draw": np.arange(draws),
            "step": self._steps.to_numpy(),
        }
        loadings = self._posterior["loadings"][:, :, None]
        own = np.exp(self._h) * self._law.variance + self._floor
        return Covariances.of(loadings, own, self._factor_h, self._series, coords)

    def _dated(self, array: Any) -> Any:
        return array if self._dates is None else array.assign_coords(date=("step", self._dates))
