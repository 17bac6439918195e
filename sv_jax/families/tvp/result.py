"""The results of fitting drifting coefficients, and a drifting trend."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy.special import ndtri

from sv_jax import plots
from sv_jax.data.arguments import one_of, probabilities
from sv_jax.data.seeds import seed_words
from sv_jax.errors import InputError
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.prior_density import marginal_density
from sv_jax.families.series.single import Density, SingleFit, band_of, plot_band
from sv_jax.families.tvp import structure
from sv_jax.families.tvp.forecast import forecast_of
from sv_jax.families.tvp.pointwise import of_drifting
from sv_jax.families.tvp.realtime import filtered_trend
from sv_jax.kernels.parameters import Params, resolve
from sv_jax.laws import MODELS
from sv_jax.priors.distributions import NormalGamma
from sv_jax.priors.drifting import KINDS, path_priors
from sv_jax.results.diagnostics import QUANTILES, Checks, quantile_labels
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray

OVER_COEFFICIENTS = ("beta", "drift", "beta_last")
OF_STEPS = ("step_mu", "step_phi", "step_sigma", "step_initial_variance")
MOST_COEFFICIENTS = 60  # in one figure


class DriftFit(SingleFit):
    def forecast(
        self, steps: int = 1, X: Any = None, *, dates: Any = None, seed: Any = 0
    ) -> Forecast:
        """The predictive law of the next values. The mean goes on drifting, as the variances do.

        Args:
            steps: How many.
            X: The regressors' future values, a row a step, if the fit has any.
            dates: The steps' dates. By default those of `X`, or the next in the data's calendar.
            seed: An integer or a JAX key.
        """
        draws, words = self._run.draws, seed_words(seed)
        return forecast_of(draws, self.model, self._data, steps, X, dates, words)

    def _through_time(self, name: str, levels: NumPyArray) -> NumPyArray:
        """The mean, sd and quantiles of a path, over (statistic, ..., time)."""
        mean, sd = (x[..., : len(self._data.index)] for x in self._run.moments(name))
        if (quantiles := self._path_quantiles(name, levels)) is None:
            quantiles = mean + np.multiply.outer(ndtri(levels), sd)
        return np.stack([mean, sd, *quantiles])

    def _overview(
        self, paths: int, parameters: Sequence[str] | None
    ) -> tuple[plots.Figure, list[plots.Axes]]:
        """A figure with its parameters drawn, and empty panels above them."""
        if parameters is None:
            free = (name for name in self._parameters() if name not in self._family.fixed)
            parameters = [x for x in free if not x.endswith("_last") and not self._dims(x)]
        names = self._chosen(parameters)
        figure, above, below = plots.layout.overview_of_paths(paths, len(names))
        self._plot_parameters(names, below)
        return figure, above

    def _prior_density(self, parameter: str) -> Density:
        prefix, model = ("step_", "sv") if parameter in OF_STEPS else ("", self.model)
        priors = resolve(path_priors(self._family.priors, prefix), model)
        return marginal_density(priors, parameter.removeprefix(prefix), ())

    def _of_errors(self) -> list[str]:
        names = Params.of(MODELS[self.model].law, self._run.draws).named()
        return [name for name in names if name != "beta"]

    def _terms(self, draws: Arrays, paths: Arrays, rng: np.random.Generator) -> Pointwise:
        return of_drifting(self._data, self.model, draws, paths, rng)

    def _is_judged(self, name: str) -> bool:
        return name.partition("[")[0] not in self._family.fixed


class TVPFit(DriftFit):
    """Posterior draws for a regression whose coefficients drift, as `sv.fit_tvp` returns them.

    Attributes:
        model: The model's name.
        priors: The priors used, defaults included.
    """

    def coefficients(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Each coefficient through time: `["mean"]`, `["sd"]`, `["5%"]` and so on are tables.

        The mean and sd use every draw, and the quantiles use the kept paths. If those are a
        selection of fewer than 200, the quantiles are a normal law's.
        """
        levels, index = probabilities("quantiles", quantiles), self._data.index
        labels = [["mean", "sd", *quantile_labels(levels)], self._data.axes["coef"]]
        values = np.concatenate(self._through_time("coefficients", levels)).T
        return pd.DataFrame(values, index, pd.MultiIndex.from_product(labels))

    def structure(self) -> pd.DataFrame:
        """Whether each coefficient is zero, constant or drifting, a row a coefficient.

        `zero`, `constant` and `drifting` are posterior probabilities. Sizes are measured in the
        standard errors of a regression with constant coefficients, weighted by the volatility. A
        draw drifts if its typical distance from its own average exceeds two, and is otherwise zero
        if its level is within two.

        `verdict` is the class that has a probability of 0.6, or "unclear". A prior that does not
        shrink favours large sizes, so under it "drifting" needs 0.95, and "constant" an interval
        that leaves out zero. `last`, `5%` and `95%` are of the value at the last date. `lowest` and
        `highest` are the extremes of the posterior mean's path. `fixed` names what the priors fix,
        which is assumed and not found.
        """
        draws, means = self._run.draws, self.coefficients([])["mean"]
        volatility = self._run.mean("volatility")[: len(means)]
        y, design = self._data.modelled
        errors = structure.standard_errors(y, design, volatility, draws["drift"])
        return structure.table(draws, errors, means, self._fixed(), self._shrunk())

    def plot(self, parameters: Sequence[str] | None = None) -> plots.Figure:
        """The coefficients and the volatility, above a trace and a density for each parameter.

        Args:
            parameters: Rows of `summary()`, such as "drift[const]". By default, those of the
                volatility process that the priors do not fix.
        """
        verdicts = self.structure()["verdict"].iloc[:MOST_COEFFICIENTS]
        figure, axes = self._overview(len(verdicts) + 1, parameters)
        bands, words = band_of(self.coefficients, 0.9)
        plots.drift.coefficients(axes[:-1], bands, verdicts)
        self.plot_volatility(axes[-1]).set_title("volatility of the errors", fontsize="medium")
        figure.suptitle(plots.layout.literal(f"{self._title()}: {words}"))
        return figure

    def plot_coefficients(
        self, coefficients: str | Sequence[str] | None = None, *, level: float = 0.9
    ) -> plots.Figure:
        """A panel for each coefficient: its median through time, in a band of this probability.

        Args:
            coefficients: The names of those wanted. By default, all.
            level: The band's posterior probability.
        """
        known = self._data.coefficients
        names = known if coefficients is None else np.atleast_1d(coefficients).tolist()
        if not 0 < len(names) <= MOST_COEFFICIENTS:
            raise InputError(
                f"A figure can show 1 to {MOST_COEFFICIENTS} coefficients, not {len(names)}. "
                "Choose some with coefficients=."
            )
        verdicts = self.structure()["verdict"][[one_of("coefficient", x, known) for x in names]]
        bands, words = band_of(self.coefficients, level)
        figure, axes, _ = plots.layout.overview_of_paths(len(verdicts), 0)
        plots.drift.coefficients(axes, bands, verdicts)
        figure.suptitle(plots.layout.literal(f"{self._title()}: {words}"))
        return figure

    def __repr__(self) -> str:
        mean = f"drifting coefficients: {', '.join(self._data.coefficients)}"
        printed = self._printed(mean, str(self._run.settings), self.summary())
        return f"{printed}\n\n{structure.text(self.structure(), self._shrunk())}"

    def _title(self) -> str:
        return "Coefficients" if self._data.name is None else f"Coefficients of {self._data.name}"

    def _parameters(self) -> list[str]:
        return [*self._of_errors(), "h_last", *OVER_COEFFICIENTS]

    def _dims(self, name: str) -> tuple[str, ...]:
        own = *OVER_COEFFICIENTS, "coefficients", "coefficients_squared"
        return ("coef",) * (name in own)

    def _shrunk(self) -> set[str]:
        return {name for name in KINDS if isinstance(getattr(self.priors, name), NormalGamma)}

    def _fixed(self) -> pd.DataFrame:
        """For each coefficient, whether its `beta` and its `drift` have a prior of no width."""

        def fixes(prior: Any) -> Any:
            if isinstance(prior, dist.Normal | dist.HalfNormal):
                return np.broadcast_to(np.asarray(prior.scale) == 0, len(self._data.coefficients))
            return not isinstance(prior, NormalGamma | dist.Distribution)

        found = {name: fixes(getattr(self.priors, name)) for name in KINDS}
        return pd.DataFrame(found, self._data.axes["coef"])

    def _judged(self) -> Checks:
        fixed = self._fixed()
        fixed["beta_last"] = fixed["beta"] & ~self._run.draws["drift"].any((0, 1))
        rows = [f"{name}[{label}]" for name in fixed for label in fixed.index[fixed[name]]]
        return {name: x for name, x in super()._judged().items() if name not in rows}


class UCSVFit(DriftFit):
    """Posterior draws for a trend in noise, as `sv.fit_ucsv` returns them.

    Attributes:
        model: The model's name.
        priors: The priors used for the noise, defaults included.
        step_priors: Those for the log variance of the trend's steps.
    """

    def __init__(self, family: Any, run: Run) -> None:
        super().__init__(family, run)
        self.priors, self.step_priors = (path_priors(family.priors, x) for x in ("", "step_"))

    def _summarised(self, levels: NumPyArray) -> dict[str, list[float]]:
        rows = super()._summarised(levels)
        return {name: rows[name] for name in self._parameters()}

    def trend(
        self, quantiles: Sequence[float] = QUANTILES, *, filtered: bool = False, seed: Any = 0
    ) -> pd.DataFrame:
        """The mean, sd and quantiles of the trend at each time, given all the data.

        The mean and sd use every draw, and the quantiles use the kept paths. If those are a
        selection of fewer than 200, the quantiles are a normal law's.

        Args:
            quantiles: Their levels.
            filtered: Give each time's trend from the data up to that time alone: what was known
                then. Parameters that the priors leave free still come from all the data.
            seed: An integer or a JAX key, for the filter.
        """
        levels, words = probabilities("quantiles", quantiles), seed_words(seed)
        if not filtered:
            return self._table(self._through_time("trend", levels).T, levels)
        found = filtered_trend(self._run.draws, self.model, self._data, levels, words)
        return self._table(found, levels)

    def step_volatility(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """As `volatility`, for exp(step_h/2): the sd of the trend's step into each time."""
        return self._volatility(quantiles, "step_")

    def plot(self, parameters: Sequence[str] | None = None) -> plots.Figure:
        """The trend and both volatilities, above a trace and a density for each parameter.

        Args:
            parameters: Rows of `summary()`. By default, the parameters that the priors do not fix.
        """
        figure, (trend, noise, steps) = self._overview(3, parameters)
        self.plot_trend(trend)
        plot_band(noise, self.volatility, 0.9, "Volatility of the noise", "exp(h/2)")
        plot_band(steps, self.step_volatility, 0.9, "Volatility of the steps", "exp(step_h/2)")
        return figure

    def plot_trend(
        self, ax: plots.Axes | None = None, *, level: float = 0.9, filtered: bool = True
    ) -> plots.Axes:
        """The data, the trend's median in a band of this probability, and the filtered median."""
        data = self._data
        band, words = band_of(self.trend, level)
        known = self.trend([0.5], filtered=True)["50%"] if filtered else None
        of = "" if data.name is None else f" of {data.name}"
        y = pd.Series(data.observed, data.index)
        return plots.drift.trend(ax, y, band, known, f"Trend{of}: {words}")

    def __repr__(self) -> str:
        table = self.summary().drop(list(self._family.fixed), errors="ignore")  # the priors show
        return self._printed("about a drifting trend", str(self._run.settings), table)

    def _parameters(self) -> list[str]:
        steps = [name for name in OF_STEPS if name in self._run.draws]
        return [*self._of_errors(), *steps, "h_last", "step_h_last", "trend_last"]

    def _dims(self, name: str) -> tuple[str, ...]:
        return ()
