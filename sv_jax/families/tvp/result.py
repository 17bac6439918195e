"""What the fits of drifting coefficients and of a drifting trend share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from sv_jax import plots
from sv_jax.data.seeds import seed_words
from sv_jax.families.result import Density
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.prior_density import marginal_density
from sv_jax.families.series.single import SingleFit
from sv_jax.families.tvp.forecast import forecast_of
from sv_jax.families.tvp.pointwise import of_drifting
from sv_jax.kernels.parameters import Params, resolve
from sv_jax.laws import MODELS
from sv_jax.priors.drifting import path_priors
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays
from sv_jax.shapes import NumPyArray

OF_STEPS = ("step_mu", "step_phi", "step_sigma", "step_initial_variance")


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
