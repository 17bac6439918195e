"""The result of fitting the factor model."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product
from os import PathLike
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.arguments import whole_number
from sv_jax.data.calendar import future_dates, locate
from sv_jax.data.panel import PanelData, positions
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.priors.choices import FactorPriors
from sv_jax.priors.text import prior_lines
from sv_jax.results import diagnostics, export
from sv_jax.results.covariance import Covariances
from sv_jax.results.factor_figures import FactorFigures
from sv_jax.results.factor_forecast import FactorForecast
from sv_jax.results.fit import time_coordinate
from sv_jax.results.pointwise import of_panel
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray

JUDGED_SERIES = 15  # whose covariances are checked for convergence, spread evenly over the panel


class FactorFit(FactorFigures):
    """Posterior draws for many series, as `sv.fit_factor` returns them.

    The signs and the order of latent factors are aligned over all draws and chains.

    Attributes:
        model: A model of `sv.fit` without leverage.
        priors: The priors used, defaults included.
        interweaving: The kind of interweaving used.
    """

    def __init__(
        self, data: PanelData, model: str, priors: FactorPriors, interweaving: str, run: Run
    ) -> None:
        self.model, self.priors, self.interweaving = model, priors, interweaving
        self._data, self._run = data, run
        self._series, self._factors = (
            data.frame.columns.rename("series"),
            data.factor_names.rename("factor"),
        )

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The parameters over `chain` and `draw`, and over `series`, `factor` or both."""
        dims = {"loadings": ("series", "factor")} | dict.fromkeys(
            ("mu", "phi", "sigma", "h_last"), ("series",)
        )
        own = [*MODELS[self.model].law.guesses, *["beta"] * (self.priors.beta is not None)]
        dims |= dict.fromkeys(own, ("series",))
        levels = ("mu",) * (self._data.observed_factors is not None)
        dims |= {f"factor_{name}": ("factor",) for name in (*levels, "phi", "sigma", "h_last")}
        variables = {
            name: (("chain", "draw", *own), self._run.draws[name]) for name, own in dims.items()
        }
        return xr.Dataset(
            variables, self._coords() | {"series": self._series, "factor": self._factors}
        )

    @cached_property
    def paths(self) -> xr.Dataset:
        """The kept paths: `h` by `series`, and `factor_h` and `factors` by `factor`."""
        index = self._data.frame.index
        variables = {
            name: (
                ("chain", "draw", "series" if name == "h" else "factor", "time"),
                x[..., : len(index)],
            )
            for name, x in self._run.paths.items()
        }
        labels = {"series": self._series, "factor": self._factors, "time": time_coordinate(index)}
        return xr.Dataset(variables, self._coords(self._run.path_draws) | labels)

    def covariance(self, at: Any = None, series: Any = None) -> xr.DataArray:
        """Draws of the covariance matrix, over `chain`, `draw`, `series` and `other`.

        Args:
            at: A date of the data. The last, which is the default, has every draw; the others
                have the draws whose paths were kept.
            series: The labels of the series wanted. By default, all.
        """
        return self._covariances(at).among(series).covariance()

    def correlation(self, at: Any = None, series: Any = None) -> xr.DataArray:
        """Draws of the correlation matrix.

        The arguments and dimensions are those of `covariance`.
        """
        return self._covariances(at).among(series).correlation()

    def volatility(self) -> pd.DataFrame:
        """Each series' standard deviation through time: `["mean"]` and `["sd"]` are tables."""
        return self._through_time("volatility", self._series)

    def communality(self) -> pd.DataFrame:
        """The share of each series' variance that the factors explain, laid out as `volatility`."""
        return self._through_time("communality", self._series)

    def log_variance(self) -> pd.DataFrame:
        """Each series' own log variance h, laid out as `volatility`."""
        return self._through_time("h", self._series)

    def factor_log_variance(self) -> pd.DataFrame:
        """Each factor's log variance, laid out as `volatility`."""
        return self._through_time("factor_h", self._factors)

    def factors(self) -> pd.DataFrame:
        """The factors themselves, laid out as `volatility`."""
        return self._through_time("factors", self._factors)

    def correlation_with(self, series: Any) -> pd.DataFrame:
        """One series' correlation with each, from the kept paths, laid out as `volatility`."""
        (row,) = positions("series", [series], self._series)
        loadings, paths = self._kept("correlations through time")
        total = squares = np.zeros(paths["h"].shape[2:])
        for draw in np.ndindex(loadings.shape[:2]):
            factor_variance = np.exp(paths["factor_h"][draw])
            own = self._own(paths["h"][draw].T, (draw[0], self._run.path_draws[draw[1]])).T
            variance = loadings[draw] ** 2 @ factor_variance + own
            correlation = (
                (loadings[draw] * loadings[draw][row])
                @ factor_variance
                / np.sqrt(variance * variance[row])
            )
            correlation[row] = 1
            total, squares = total + correlation, squares + correlation**2
        count = np.prod(loadings.shape[:2])
        return self._table(
            total / count,
            np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0)),
            self._series,
        )

    def eigenvalues(self) -> xr.DataArray:
        """Draws of the eigenvalues of loadings' loadings, largest first.

        Small ones hint at spare factors.
        """
        loadings = self._run.draws["loadings"]
        values = np.linalg.eigvalsh(loadings.swapaxes(-1, -2) @ loadings)[..., ::-1]
        coords = self._coords() | {"rank": np.arange(1, values.shape[-1] + 1)}
        return xr.DataArray(np.maximum(values, 0), coords, list(coords), "eigenvalues")

    def forecast(self, steps: int = 1, *, dates: Any = None, seed: Any = 0) -> FactorForecast:
        """The predictive law of the next steps. `dates` labels them, if the calendar cannot."""
        steps, index = whole_number("steps", steps, 1), self._data.frame.index
        return FactorForecast(
            self._run.draws,
            self.model,
            self._series,
            self._factors,
            index,
            steps,
            future_dates(index, steps, dates),
            seed_words(seed),
            self._data.floor,
        )

    def summary(self, quantiles: Sequence[float] = diagnostics.QUANTILES) -> pd.DataFrame:
        """Mean, sd, quantiles, effective sample sizes and R-hat, with rows such as "phi[USD]"."""
        scalars: Arrays = {}
        for name, draws in self.posterior.items():
            labels = product(*(draws.indexes[dim] for dim in draws.dims[2:]))
            columns = np.moveaxis(draws.values.reshape(*draws.shape[:2], -1), -1, 0)
            scalars |= {
                f"{name}[{', '.join(map(str, label))}]": x
                for label, x in zip(labels, columns, strict=True)
            }
        return diagnostics.describe(scalars, quantiles).join(diagnostics.diagnostics(scalars))

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file for `sv.load`. It appears whole or not at all."""
        from sv_jax.results.storage.files import save

        save(self, path)

    def to_arviz(self, *, pointwise: bool = False, seed: Any = 0) -> Any:
        """The posterior and the data, as the object that the installed ArviZ expects.

        Args:
            pointwise: Add each date's joint `log_likelihood` and a `posterior_predictive` replica.
                Both are given the log variances, with latent factors integrated out, so only the
                draws with kept paths remain.
            seed: An integer or a JAX key, for the replicas.
        """
        frame = self._data.frame
        observed = xr.Dataset(
            {"y": (("time", "series"), frame.to_numpy())},
            {"time": time_coordinate(frame.index), "series": self._series},
        )
        groups = {"posterior": self.posterior, "observed_data": observed}
        if pointwise:
            terms = of_panel(
                self._data, self.model, self._run, generator(seed_words(seed), Stream.REPLICAS)
            )
            groups = export.with_terms(groups, self._run, terms)
        return export.to_arviz(groups)

    def __repr__(self) -> str:
        frame, medians = self._data.frame, self.posterior.median(("chain", "draw"))
        kind = "latent" if self._data.observed_factors is None else "observed"
        own = pd.DataFrame(
            {name: x for name, x in medians.items() if x.dims == ("series",)}, self._series
        )
        table = pd.concat([medians["loadings"].to_pandas().add_prefix("loading "), own], axis=1)
        factors = pd.DataFrame(
            {name: x for name, x in medians.items() if x.dims == ("factor",)}, self._factors
        )
        checks = self._diagnostics
        lines = [
            f"Model:  factor SV ({self.model}); {kind} factors: {len(self._factors)}; loadings "
            f"fixed at zero: {self._data.restricted.sum()}",
            f"Data:   {frame.shape[1]} series, {len(frame)} times, {describe_row(frame.index[0])} "
            f"to {describe_row(frame.index[-1])}; missing values: {frame.isna().sum().sum()}",
            f"Run:    {self._run.settings}",
            f"Checks: the last covariances have R-hat up to {checks['r_hat'].max():.3f} and bulk "
            f"ESS from {checks['ess_bulk'].min():.0f}",
            "Priors:",
            *prior_lines(self.priors),
            "\nPosterior medians:",
            *(
                x.rename_axis(index=None, columns=None).to_string(
                    float_format="{:.3f}".format, max_rows=40
                )
                for x in (table, factors)
                if len(x)
            ),
        ]
        return "\n".join(lines)

    def _coords(self, draws: Any = None) -> dict[str, Any]:
        settings = self._run.settings
        return {
            "chain": np.arange(settings.chains),
            "draw": np.arange(settings.draws) if draws is None else draws,
        }

    def _kept(self, purpose: str) -> tuple[Any, Arrays]:
        """The kept paths, and the loadings of the same draws."""
        if not len(self._run.path_draws):
            raise InputError(
                f"This fit kept no paths, which {purpose} need. Fit again with keep_paths above 0."
            )
        return self._run.draws["loadings"][:, self._run.path_draws], self._run.paths

    def _own(self, h: NumPyArray, draws: Any) -> NumPyArray:
        """The series' own variances at these draws, with the error law's."""
        law = Params.of(MODELS[self.model].law, self._run.draws).law
        return np.exp(h) * jax.tree.map(lambda x: x[draws], law).variance + self._data.floor

    def _covariances(self, at: Any) -> Covariances:
        draws, index = self._run.draws, self._data.frame.index
        if at is None or (time := locate(index, at)) == len(index) - 1:
            own, factor_h = self._own(draws["h_last"], ...), draws["factor_h_last"]
            return Covariances.of(draws["loadings"], own, factor_h, self._series, self._coords())
        loadings, paths = self._kept("covariances before the last date")
        own = self._own(paths["h"][..., time], np.s_[:, self._run.path_draws])
        coords = self._coords(self._run.path_draws)
        return Covariances.of(loadings, own, paths["factor_h"][..., time], self._series, coords)

    def _through_time(self, name: str, labels: pd.Index) -> pd.DataFrame:
        return self._table(*self._run.moments(name), labels)

    def _table(self, mean: Any, sd: Any, labels: pd.Index) -> pd.DataFrame:
        index = self._data.frame.index
        columns = pd.MultiIndex.from_product([["mean", "sd"], labels])
        return pd.DataFrame(np.vstack([mean, sd]).T[: len(index)], index, columns)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        """Of the last covariances, which no switch of sign or order can change."""
        judged = self._series[
            np.unique(np.linspace(0, len(self._series) - 1, JUDGED_SERIES).round().astype(int))
        ]
        matrices = self.covariance(series=judged).values
        entries = {
            f"covariance[{judged[i]}, {judged[j]}]": matrices[..., i, j]
            for i, j in combinations_with_replacement(range(len(judged)), 2)
        }
        return diagnostics.diagnostics({name: x for name, x in entries.items() if x.any()})

    def _convergence_problem(self, most_r_hat: float = diagnostics.MOST_R_HAT) -> str | None:
        return diagnostics.convergence_problem(self._diagnostics, self._run.settings, most_r_hat)
