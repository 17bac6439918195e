"""The result of fitting one series."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sv_jax import plots
from sv_jax.data.arguments import one_of, probabilities, probability
from sv_jax.data.seeds import seed_words
from sv_jax.data.tables import describe_row
from sv_jax.families.result import BaseFit
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.particles import particles_of
from sv_jax.families.series.pointwise import of_series
from sv_jax.families.series.prior_density import marginal_density
from sv_jax.families.series.skewed import log_variance_quantiles
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.coordinates import free_names
from sv_jax.laws import MODELS
from sv_jax.priors.text import prior_lines
from sv_jax.results import diagnostics
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays

FEWEST_PATHS = 200  # below this, their quantiles are noisier than a matched law's are biased


class Fit(BaseFit):
    """Posterior draws for one series, as `sv.fit` returns them.

    Attributes:
        model: The model's name.
        priors: The priors used, defaults included.
        sampler: The sampler's name, or "laplace".
    """

    @property
    def sampler(self) -> str:
        return self._family.sampler

    @property
    def approximate(self) -> bool:
        """Whether the draws come from `sv.fit_laplace`, and not from the exact posterior."""
        return self._family.approximate

    def summary(self, quantiles: Sequence[float] = diagnostics.QUANTILES) -> pd.DataFrame:
        """Mean, sd, quantiles, bulk and tail effective sample size and R-hat, a row a quantity."""
        draws = self._scalars()
        with np.errstate(over="ignore"):
            derived = {"exp(mu/2)": np.exp(draws["mu"] / 2), "sigma^2": draws["sigma"] ** 2}
        # The diagnostics depend on ranks, which an increasing function leaves as they are.
        checks = self._diagnostics.loc[[*draws, "mu", "sigma"]].set_axis([*draws, *derived])
        return diagnostics.describe(draws | derived, quantiles).join(checks)

    def volatility(self, quantiles: Sequence[float] = diagnostics.QUANTILES) -> pd.DataFrame:
        """The mean, sd and quantiles of exp(h/2) at each time, given all the data.

        The mean and sd use every draw, and the quantiles use the kept paths. If those are a
        selection of fewer than 200, the quantiles come from the mean, sd and skewness of h.
        """
        levels, index = probabilities("quantiles", quantiles), self._data.index
        paths, settings = self._run.paths["h"], self._run.settings
        if settings.chains * paths.shape[1] >= FEWEST_PATHS or paths.shape[1] == settings.draws:
            h = np.quantile(paths.reshape(-1, paths.shape[-1]), levels, axis=0)[:, : len(index)]
        else:
            h = log_variance_quantiles(self._run, levels, len(index))
        moments = (x[: len(index)] for x in self._run.moments("volatility"))
        table = np.column_stack([*moments, *np.exp(h / 2)])
        return pd.DataFrame(table, index, ["mean", "sd", *diagnostics.quantile_labels(levels)])

    def residuals(self) -> pd.Series:
        """The posterior mean of (y - X beta) exp(-h/2) at each time, and NaN in gaps."""
        y = self._data.modelled[0]
        values = np.where(np.isnan(y), np.nan, self._run.mean("residual")[: len(y)])
        return pd.Series(values, self._data.index, name=self._data.name)

    def forecast(
        self, steps: int = 1, X: Any = None, *, dates: Any = None, seed: Any = 0
    ) -> Forecast:
        """The predictive law of the next values.

        Args:
            steps: How many.
            X: The regressors' future values, a row a step, if the fit has any.
            dates: The steps' dates. By default those of `X`, or the next in the data's calendar.
            seed: An integer or a JAX key.
        """
        words, shape = seed_words(seed), self._run.draws["mu"].shape
        particles = particles_of(self._run.draws, self.model, self._data, words)
        return Forecast(particles, shape, self._data, steps, X, dates, words)

    def plot(self, parameters: Sequence[str] | None = None) -> plots.Figure:
        """The volatility above, and below it a trace and a density for each parameter.

        Args:
            parameters: Rows of `summary()`, such as "beta[const]". By default, those of the
                volatility process that the priors do not fix.
        """
        if parameters is None:
            parameters = [name for name in free_names(self._family.resolved) if name != "beta"]
        known = self._scalars()
        names = [one_of("parameter", name, known) for name in np.atleast_1d(parameters).tolist()]
        figure, top, columns = plots.layout.overview(len(names))
        self.plot_volatility(top)
        for number, (name, (middle, bottom)) in enumerate(zip(names, columns, strict=True)):
            self.plot_trace(name, middle)
            self.plot_density(name, bottom, legend=number == 0)
        return figure

    def plot_volatility(self, ax: plots.Axes | None = None, *, level: float = 0.9) -> plots.Axes:
        """The median of exp(h/2) through time, in a band of this posterior probability."""
        tail = (1 - probability("level", level)) / 2
        of = "" if self._data.name is None else f" of {self._data.name}"
        table = self.volatility([tail, 0.5, 1 - tail]).iloc[:, 2:]
        title = f"Volatility{of}: posterior median and {100 * level:g}% band"
        return plots.panels.band(ax, table, title, "exp(h/2)")

    def plot_trace(self, parameter: str, ax: plots.Axes | None = None) -> plots.Axes:
        """One parameter's draws in order, a line a chain."""
        draws = self._scalars()
        return plots.panels.trace(ax, draws[one_of("parameter", parameter, draws)], parameter)

    def plot_density(
        self, parameter: str, ax: plots.Axes | None = None, *, legend: bool = True
    ) -> plots.Axes:
        """One parameter's posterior density, against its prior."""
        draws = self._scalars()
        one_of("parameter", parameter, draws)
        prior = marginal_density(self._family.resolved, parameter, self._data.coefficients)
        return plots.panels.density(ax, draws[parameter], parameter, prior, legend=legend)

    def __repr__(self) -> str:
        data = self._data
        y = data.modelled[0]
        counts = {"missing": np.isnan(y).sum(), "rounded to zero": np.sum(y == 0)}
        notes = "".join(f", {count} {what}" for what, count in counts.items() if count)
        span = " to ".join(describe_row(data.index[end]) for end in (0, -1))
        name = "" if data.name is None else f"{data.name}, "
        settings, table = self._run.settings, self.summary()
        run = f"{self.sampler}, {settings}"
        if self.approximate:
            run = f"approximate (Laplace), {settings.chains * settings.draws} independent draws"
            table = table.drop(columns=self._diagnostics.columns)  # they would vouch for nothing
        lines = [
            f"Model:  {MODELS[self.model].title} ({self.model}); mean: "
            f"{', '.join(data.coefficients) or 'zero'}",
            f"Data:   {name}{len(y)} observations{notes}, {span}",
            f"Run:    {run}\nPriors:",
        ]
        return "\n".join([*lines, *prior_lines(self.priors), "", diagnostics.format_table(table)])

    def _parameters(self) -> list[str]:
        return [*Params.of(MODELS[self.model].law, self._run.draws).named(), "h_last"]

    def _dims(self, name: str) -> tuple[str, ...]:
        return ("coef",) * (name == "beta")

    def _terms(self, draws: Arrays, paths: Arrays, rng: np.random.Generator) -> Pointwise:
        return of_series(self._data, self.model, draws, paths, rng)

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnostics.diagnostics(self._scalars())

    def _judged(self) -> pd.DataFrame:
        free, table = (*free_names(self._family.resolved), "h_last"), self._diagnostics
        return table.loc[[name for name in table.index if name.partition("[")[0] in free]]
