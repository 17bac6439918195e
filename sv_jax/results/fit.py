"""The result of fitting one series."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.arguments import one_of, probabilities, probability
from sv_jax.data.observations import Observations
from sv_jax.data.seeds import Seed, Stream, generator, seed_words
from sv_jax.data.tables import describe_row
from sv_jax.kernels.parameters import ModelPriors, Params, resolve
from sv_jax.kernels.series.coordinates import free_names
from sv_jax.laws import MODELS
from sv_jax.priors.choices import Priors
from sv_jax.priors.text import prior_lines
from sv_jax.results import diagnostics, export
from sv_jax.results.forecast import Forecast, make_forecast
from sv_jax.results.particles import Particles, particles_of
from sv_jax.results.pointwise import of_series
from sv_jax.results.prior_density import marginal_density
from sv_jax.results.run import Arrays, Run
from sv_jax.results.skewed import log_variance_quantiles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FEWEST_PATHS = 200  # below this, their quantiles are noisier than a matched law's are biased


def time_coordinate(index: pd.Index) -> pd.Index:
    """An index as xarray takes it for the dimension `time`."""
    return index.to_flat_index().rename("time")


class Fit:
    """Posterior draws for one series, as `sv.fit` returns them.

    Attributes:
        model: The model's name.
        priors: The priors used, defaults included.
        sampler: The sampler's name, or "laplace".
    """

    def __init__(
        self, data: Observations, model: str, priors: Priors, sampler: str, run: Run
    ) -> None:
        self.model, self.priors, self.sampler = model, priors, sampler
        self._data, self._run = data, run

    @property
    def approximate(self) -> bool:
        """Whether the draws come from `sv.fit_laplace`, and not from the exact posterior."""
        return self.sampler == "laplace"

    @cached_property
    def posterior(self) -> xr.Dataset:
        """The parameters and `h_last`, over `chain` and `draw`. `beta` is over `coef` too."""
        draws, settings = self._run.draws, self._run.settings
        coords: dict[str, Any] = {
            "chain": np.arange(settings.chains),
            "draw": np.arange(settings.draws),
        }
        if "beta" in draws:
            coords["coef"] = list(self._data.coefficients)
        names = [*Params.of(MODELS[self.model].law, draws).named(), "h_last"]
        return xr.Dataset(
            {name: (("chain", "draw", "coef")[: draws[name].ndim], draws[name]) for name in names},
            coords,
            {"approximate": 1} if self.approximate else None,
        )

    @cached_property
    def paths(self) -> xr.Dataset:
        """The kept paths `h`, over `chain`, `draw` and `time`.

        They keep their draws' numbers.
        """
        index = self._data.index
        coords = {
            "chain": np.arange(self._run.settings.chains),
            "draw": self._run.path_draws,
            "time": time_coordinate(index),
        }
        return xr.Dataset(
            {"h": (("chain", "draw", "time"), self._run.paths["h"][..., : len(index)])}, coords
        )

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
            h = np.quantile(paths.reshape(-1, paths.shape[-1]), levels, axis=0)
        else:
            h = log_variance_quantiles(self._run, levels)
        table = np.column_stack([*self._run.moments("volatility"), *np.exp(h / 2)])[: len(index)]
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
        particles = self._particles(seed_words(seed))
        shape = self._run.settings.chains, self._run.settings.draws
        return make_forecast(particles, shape, self._data, steps, X, dates, seed)

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file for `sv.load`. It appears whole or not at all."""
        from sv_jax.results.storage.files import save

        save(self, path)

    def to_arviz(self, *, pointwise: bool = False, seed: Any = 0) -> Any:
        """The posterior and the data, as the object that the installed ArviZ expects.

        Args:
            pointwise: Add `h`, each date's `log_likelihood` and a `posterior_predictive` replica,
                for `az.loo`, `az.compare` and the predictive plots. Both are given h, so only
                the draws with a kept path remain. Dates with no value are left out.
            seed: An integer or a JAX key, for the replicas.
        """
        observed = xr.Dataset(
            {"y": ("time", self._data.modelled[0])}, {"time": time_coordinate(self._data.index)}
        )
        groups = {"posterior": self.posterior, "observed_data": observed}
        if "diverging" in self._run.draws:
            flags = self.posterior["mu"].copy(data=self._run.draws["diverging"] > 0)
            groups["sample_stats"] = flags.to_dataset(name="diverging")
        if pointwise:
            terms = of_series(
                self._data, self.model, self._run, generator(seed_words(seed), Stream.REPLICAS)
            )
            groups = export.with_terms(groups, self._run, terms)
            groups["posterior"]["h"] = self.paths["h"]
        return export.to_arviz(groups)

    def plot(self, parameters: Sequence[str] | None = None) -> Figure:
        """The volatility above, and below it a trace and a density for each parameter.

        Args:
            parameters: Rows of `summary()`, such as "beta[const]". By default, those of the
                volatility process that the priors do not fix.
        """
        from sv_jax.plots.layout import overview

        if parameters is None:
            parameters = [name for name in self._moving() if name in self._resolved_priors.named()]
        names = [
            one_of("parameter", name, self._scalars())
            for name in np.atleast_1d(parameters).tolist()
        ]
        figure, top, columns = overview(len(names))
        self.plot_volatility(top)
        for number, (name, (middle, bottom)) in enumerate(zip(names, columns, strict=True)):
            self.plot_trace(name, middle)
            self.plot_density(name, bottom, legend=number == 0)
        return figure

    def plot_volatility(self, ax: Axes | None = None, *, level: float = 0.9) -> Axes:
        """The median of exp(h/2) through time, in a band of this posterior probability."""
        from sv_jax.plots.panels import band

        tail = (1 - probability("level", level)) / 2
        of = "" if self._data.name is None else f" of {self._data.name}"
        table = self.volatility([tail, 0.5, 1 - tail]).iloc[:, 2:]
        return band(
            ax, table, f"Volatility{of}: posterior median and {100 * level:g}% band", "exp(h/2)"
        )

    def plot_trace(self, parameter: str, ax: Axes | None = None) -> Axes:
        """One parameter's draws in order, a line a chain."""
        from sv_jax.plots.panels import trace

        draws = self._scalars()
        return trace(ax, draws[one_of("parameter", parameter, draws)], parameter)

    def plot_density(self, parameter: str, ax: Axes | None = None, *, legend: bool = True) -> Axes:
        """One parameter's posterior density, against its prior."""
        from sv_jax.plots.panels import density

        draws = self._scalars()
        one_of("parameter", parameter, draws)
        prior = marginal_density(self._resolved_priors, parameter, self._data.coefficients)
        return density(ax, draws[parameter], parameter, prior, legend=legend)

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
        return "\n".join(
            [
                f"Model:  {MODELS[self.model].title} ({self.model}); mean: "
                f"{', '.join(data.coefficients) or 'zero'}",
                f"Data:   {name}{len(y)} observations{notes}, {span}",
                f"Run:    {run}",
                "Priors:",
                *prior_lines(self.priors),
                "",
                diagnostics.format_table(table),
            ]
        )

    def _particles(self, seed: Seed) -> Particles:
        return particles_of(
            self._run.draws, self.model, self._data, generator(seed, Stream.PARTICLES)
        )

    def _scalars(self) -> Arrays:
        """Each scalar quantity's draws by chain, under its name in the summary."""
        scalars: Arrays = {}
        for name, draws in self.posterior.items():
            if name == "beta":
                scalars |= {
                    f"beta[{coef}]": draws.values[..., i]
                    for i, coef in enumerate(self._data.coefficients)
                }
            else:
                scalars[str(name)] = draws.values
        return scalars

    @cached_property
    def _resolved_priors(self) -> ModelPriors:
        return resolve(self.priors, self.model, len(self._data.coefficients))

    def _moving(self) -> list[str]:
        free = (*free_names(self._resolved_priors), "h_last")
        return [name for name in self._scalars() if name.partition("[")[0] in free]

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnostics.diagnostics(self._scalars())

    def _convergence_problem(self, most_r_hat: float = diagnostics.MOST_R_HAT) -> str | None:
        if diverged := int(np.sum(self._run.draws.get("diverging", 0))):
            return (
                f"{diverged} NUTS trajectories diverged, so the draws may be biased. Raise warmup, "
                "or use sampler='auto'."
            )
        return diagnostics.convergence_problem(
            self._diagnostics.loc[self._moving()], self._run.settings, most_r_hat
        )
