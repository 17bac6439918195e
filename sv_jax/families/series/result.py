"""The result of fitting one series."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from sv_jax import plots
from sv_jax.data.seeds import Stream, generator, seed_words
from sv_jax.errors import InputError
from sv_jax.families.result import Density
from sv_jax.families.series import latent
from sv_jax.families.series.extras import dims_of
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.particles import particles_of
from sv_jax.families.series.pointwise import of_series
from sv_jax.families.series.prior_density import marginal_density
from sv_jax.families.series.single import SingleFit
from sv_jax.kernels.parameters import KEYWORDS, VECTORS, Params
from sv_jax.kernels.series.coordinates import free_names
from sv_jax.laws import MODELS
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays


class Fit(SingleFit):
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

    def tau(self, *, seed: Any = 0) -> xr.DataArray:
        """Draws of each date's mixing variance, laid out as `paths["h"]`.

        Each is drawn given a kept path and its parameters, so together they are a draw from the
        joint posterior. A large tau marks a return that the error law explains, and h does not.
        """
        if not MODELS[self.model].law.mixed:
            raise InputError(f"The {self.model!r} model has normal errors, so tau is 1. Try 'svt'.")
        rng = generator(seed_words(seed), Stream.REPLICAS, 0)
        found = latent.tau(self._data, self.model, *self._pooled("draws of tau"), rng)
        like = self.paths["h"]
        return like.copy(data=found.reshape(like.shape)).rename("tau")

    def initial_state(self, *, seed: Any = 0) -> xr.DataArray:
        """Draws of h_0, one step before the first modelled date: one for each kept path."""
        rng = generator(seed_words(seed), Stream.REPLICAS, 1)
        found = latent.initial_state(self.model, *self._pooled("draws of h_0"), rng)
        like = self.paths["h"].isel(time=0, drop=True)
        return like.copy(data=found.reshape(like.shape)).rename("h_0")

    def forecast(
        self,
        steps: int = 1,
        X: Any = None,
        *,
        variance_X: Any = None,
        season: Any = None,
        dates: Any = None,
        seed: Any = 0,
    ) -> Forecast:
        """The predictive law of the next values.

        Args:
            steps: How many.
            X: The regressors' future values, a row a step, if the fit has any.
            variance_X: The same for the covariates of the log variance.
            season: The steps' labels, if the fit's were not read from its index.
            dates: The steps' dates. By default those of `X`, or the next in the data's calendar.
            seed: An integer or a JAX key.
        """
        words, shape = seed_words(seed), self._run.draws["mu"].shape
        particles = particles_of(self._run.draws, self.model, self._data, words)
        return Forecast(particles, shape, self._data, steps, X, dates, words, variance_X, season)

    def plot(self, parameters: Sequence[str] | None = None) -> plots.Figure:
        """The volatility above, and below it a trace and a density for each parameter.

        Args:
            parameters: Rows of `summary()`, such as "beta[const]". By default, those of the
                volatility process that the priors do not fix.
        """
        if parameters is None:
            parameters = [
                x for x in free_names(self._family.resolved) if x not in KEYWORDS | VECTORS
            ]
        names = self._chosen(parameters)
        figure, top, columns = plots.layout.overview(len(names))
        self.plot_volatility(top)
        self._plot_parameters(names, columns)
        return figure

    def __repr__(self) -> str:
        settings, table = self._run.settings, self.summary()
        run = f"{self.sampler}, {settings}"
        if self.approximate:
            run = f"approximate (Laplace), {settings.chains * settings.draws} independent draws"
            table = table.drop(columns=self._diagnostics.columns)  # they would vouch for nothing
        words = f"mean: {', '.join(self._data.coefficients) or 'zero'}"
        if keywords := self._data.extras.keywords:
            words += f"; with {', '.join(keywords)}"
        return self._printed(words, run, table)

    def _prior_density(self, parameter: str) -> Density:
        if (name := parameter.partition("[")[0]) == "season":
            return None  # its prior is on the numbers before they are centred
        labels = self._data.extras.names if name == "gamma" else self._data.coefficients
        return marginal_density(self._family.resolved, parameter, labels)

    def _parameters(self) -> list[str]:
        return [*Params.of(MODELS[self.model].law, self._run.draws).named(), "h_last"]

    def _dims(self, name: str) -> tuple[str, ...]:
        return dims_of(name)

    def _terms(self, draws: Arrays, paths: Arrays, rng: np.random.Generator) -> Pointwise:
        return of_series(self._data, self.model, draws, paths, rng)

    def _is_judged(self, name: str) -> bool:
        return name.partition("[")[0] in (*free_names(self._family.resolved), "h_last")
