"""The result of fitting the factor model."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.arguments import one_of
from sv_jax.data.calendar import locate
from sv_jax.data.seeds import seed_words
from sv_jax.data.tables import describe_row
from sv_jax.errors import InputError, warn
from sv_jax.families.factor import identification, modes
from sv_jax.families.factor.figures import FactorFigures
from sv_jax.families.factor.forecast import FactorForecast
from sv_jax.families.factor.pointwise import of_panel
from sv_jax.families.panels.covariance import Covariances
from sv_jax.families.panels.result import PanelFit
from sv_jax.kernels.parameters import Params
from sv_jax.laws import MODELS
from sv_jax.priors.text import prior_lines
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray


class FactorFit(PanelFit, FactorFigures):
    """Posterior draws for many series, as `sv.fit_factor` returns them.

    The signs and the order of latent factors are aligned over all draws and chains.

    Attributes:
        model: A model of `sv.fit` without leverage.
        priors: The priors used, defaults included.
        interweaving: The kind of interweaving used.
    """

    def __init__(self, family: Any, run: Run) -> None:
        super().__init__(family, run)
        self.interweaving: str = family.interweaving

    def communality(self) -> pd.DataFrame:
        """The share of each series' variance that the factors explain, laid out as `volatility`."""
        return self._through_time("communality", self._series)

    def factor_log_variance(self) -> pd.DataFrame:
        """Each factor's log variance, laid out as `volatility`."""
        return self._through_time("factor_h", self._factors)

    def factors(self) -> pd.DataFrame:
        """The factors themselves, laid out as `volatility`."""
        return self._through_time("factors", self._factors)

    def eigenvalues(self) -> xr.DataArray:
        """Draws of the eigenvalues of loadings' loadings, largest first.

        Small ones hint at spare factors.
        """
        loadings = self._run.draws["loadings"]
        values = np.linalg.eigvalsh(loadings.swapaxes(-1, -2) @ loadings)[..., ::-1]
        coords = self._coords() | {"rank": np.arange(1, values.shape[-1] + 1)}
        return xr.DataArray(np.maximum(values, 0), coords, list(coords), "eigenvalues")

    def modes(self) -> pd.DataFrame:
        """For each chain its local `mode`, numbered from the highest, and its `log_density`.

        Chains whose loadings are alike share a mode. The density is that of a chain's mean
        loadings, by Laplace's method, less the best chain's. Chains in one mode show its error.
        """
        if not self._data.latent:
            raise InputError("Only latent factors have local modes, and this fit has none.")
        return self._modes.copy()

    def identify_signs(self, method: str = "maximin") -> Self:
        """A new fit in which one loading of each factor is positive in every draw.

        Covariances are unchanged. If that loading's sign varies within a chain, the chain's part
        in `factors()` comes from the kept paths.

        Args:
            method: "maximin" takes the loading whose draws stay furthest from zero. "diagonal"
                takes the first series' on the first factor, and so on.
        """
        return self._identified(one_of("method", method, identification.SIGNS))

    def identify_order(self, method: str = "summed") -> Self:
        """A new fit with the factors sorted by their loadings. Covariances are unchanged.

        Factors whose restrictions or priors differ cannot change places.

        Args:
            method: Largest first, by the sum of the medians ("summed"), the sum of the means
                ("summean"), or the greatest median ("maxmed"). Add "inv" for smallest first, or
                "abs" to a sum for absolute loadings. "maxmedrel" is the greatest median over the
                sum of the medians, and "maxmedabsrel" is the same of absolute loadings.
        """
        return self._identified(one_of("method", method, identification.ORDERS))

    def forecast(self, steps: int = 1, *, dates: Any = None, seed: Any = 0) -> FactorForecast:
        """The predictive law of the next steps. `dates` labels them, if the calendar cannot."""
        return FactorForecast(
            self._run.draws, self.model, self._data, steps, dates, seed_words(seed)
        )

    def __repr__(self) -> str:
        frame, medians = self._data.frame, self.posterior.median(("chain", "draw"))
        kind = "latent" if self._data.observed_factors is None else "observed"
        own = pd.DataFrame(
            {k: x for k, x in medians.items() if x.dims == ("series",)}, self._series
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

    def _identified(self, method: str) -> Self:
        return type(self)(self._family, identification.identified(self._family, self._run, method))

    def _passed_on(self, longer: Self) -> Self:
        for method in identification.applied(self._run):
            try:
                longer = longer._identified(method)
            except InputError as error:  # the new draws must not be lost
                warn(f"The resumed fit is not identified by {method!r}. {error}")
        return longer

    def _parameters(self) -> list[str]:
        own = [*MODELS[self.model].law.guesses, *["beta"] * (self.priors.beta is not None)]
        common = [*["mu"] * (self._data.observed_factors is not None), "phi", "sigma", "h_last"]
        return ["loadings", "mu", "phi", "sigma", "h_last", *own, *(f"factor_{x}" for x in common)]

    def _dims(self, name: str) -> tuple[str, ...]:
        if name == "loadings":
            return "series", "factor"
        if name.startswith(("covariance", "correlation")):
            return ("pair",)
        return ("factor",) if name.startswith("factor") else ("series",)

    def _terms(self, draws: Arrays, paths: Arrays, rng: np.random.Generator) -> Pointwise:
        return of_panel(self._data, self.model, draws, paths, rng)

    def _own(self, h: NumPyArray, draws: Arrays) -> NumPyArray:
        """The series' own variances at these draws, with the error law's."""
        return np.exp(h) * Params.of(MODELS[self.model].law, draws).law.variance + self._data.floor

    def _covariances(self, at: Any, series: Any) -> Covariances:
        draws, index, coords = self._run.draws, self._data.index, self._coords()
        h, factor_h = draws["h_last"], draws["factor_h_last"]
        if at is not None and (time := locate(index, at)) < len(index) - 1:
            draws, paths = self._kept("covariances before the last date")
            h, factor_h = paths["h"][..., time], paths["factor_h"][..., time]
            coords = self._coords(self._run.path_draws)
        common = draws["loadings"] * np.exp(factor_h / 2)[..., None, :]
        return Covariances(common, self._own(h, draws), self._series, coords).among(series)

    def _sources(self, purpose: str) -> Iterator[tuple[NumPyArray, NumPyArray, Any]]:
        draws, paths = self._kept(purpose)
        for draw in np.ndindex(paths["h"].shape[:2]):
            own = self._own(paths["h"][draw].T, {name: x[draw] for name, x in draws.items()}).T
            yield draws["loadings"][draw], np.exp(paths["factor_h"][draw]), own

    def _watched(self) -> Arrays:
        return self._last_covariances()

    @cached_property
    def _modes(self) -> pd.DataFrame:
        return modes.modes(self._data, self.model, self.priors, self._run)

    def _cause(self) -> str | None:
        run = self._run
        if not self._data.latent or run.settings.draws < modes.FEWEST_DRAWS or run.fault():
            return None
        return modes.described(self._modes) if modes.groups(self._data, run).any() else None
