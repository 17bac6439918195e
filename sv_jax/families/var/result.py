"""The result of fitting a VAR."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.seeds import seed_words
from sv_jax.data.tables import describe_row
from sv_jax.families.panels.covariance import Covariances
from sv_jax.families.panels.labels import positions
from sv_jax.families.panels.result import PanelFit
from sv_jax.families.var import pointwise, roots
from sv_jax.families.var.chunks import Chunk, Draws, Quantity, spread
from sv_jax.families.var.figures import VARFigures
from sv_jax.families.var.forecast import VARForecast
from sv_jax.families.var.structural import StructuralResults
from sv_jax.families.var.system import System
from sv_jax.laws import MODELS
from sv_jax.results import diagnostics
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray

TIGHTNESS = ("own", "cross", "global_scale", "links_scale")
DIMS: dict[str, tuple[str, ...]] = {
    "coefficients": ("lag", "series", "other"),
    "links": ("series", "other"),
    "loadings": ("series", "factor"),
    "beta": ("series", "coef"),
    "gaps": ("cell",),
    **dict.fromkeys(TIGHTNESS, ()),
}
MOST_JUDGED = {"coefficients": 200, "links": 50}
MEAN = ("coefficients", "gaps")  # large, and no part of the errors' covariance


class VARFit(PanelFit, StructuralResults, VARFigures):
    """Posterior draws of a VAR, as `sv.fit_var` returns them.

    `coefficients` at a `lag` is the effect of `other` on `series`. Volatilities, covariances and
    correlations are those of the errors e[t], outliers included.

    Attributes:
        model: "sv", "svt", "svst" or "svo".
        priors: The priors used, defaults included.
        lags: Their number.
        factors: The number of factors in the errors; None if those are triangular.
    """

    def __init__(self, family: Any, run: Run) -> None:
        super().__init__(family, run)
        self.lags: int = self._data.lags
        self.factors: int | None = self._data.factors
        self._draws = Draws.of(family, run)

    def forecast(
        self,
        steps: int = 1,
        X: Any = None,
        given: Any = None,
        *,
        weighted: bool = False,
        dates: Any = None,
        seed: Any = 0,
    ) -> VARForecast:
        """The predictive law of the next steps.

        Args:
            steps: How many.
            X: The regressors' future values, a row a step, if the fit has any.
            given: Values to condition on, with a row for each step and a column for some series.
                NaN leaves a cell free.
            weighted: Whether the conditions also tell of the parameters and the future variances,
                as Bayes' rule has it. If not, each draw meets them with the same weight.
            dates: The steps' dates, if the data's calendar cannot give them.
            seed: An integer or a JAX key.
        """
        return VARForecast(
            self._run.draws,
            self.model,
            self._data,
            steps,
            X,
            given,
            dates,
            seed_words(seed),
            weighted,
        )

    def missing(self) -> xr.DataArray:
        """Draws of the missing values, over `chain`, `draw` and `cell`.

        A cell is labelled by `time` and `series`, so `.sel(series="gdp")` picks one's.
        """
        cells, shape = self._cells(), self._run.draws["const"].shape[:2]
        gaps = self._run.draws["gaps"][..., : len(cells)] if len(cells) else np.empty((*shape, 0))
        labels = xr.Coordinates.from_pandas_multiindex(cells, "cell").assign(self._coords())
        return xr.DataArray(gaps, labels, ("chain", "draw", "cell"), "missing")

    def nowcast(self, quantiles: Sequence[float] = diagnostics.QUANTILES) -> pd.DataFrame:
        """The mean, sd and quantiles of each missing value, with rows by `time` and `series`."""
        draws = np.moveaxis(self.missing().values, -1, 0)
        table = diagnostics.describe({str(i): x for i, x in enumerate(draws)}, quantiles)
        return table.set_axis(self._cells()).astype(float)

    def largest_root(self, draws: int | None = None) -> xr.DataArray:
        """Draws of the largest modulus among the eigenvalues of the companion matrix.

        Args:
            draws: Use at most so many, evenly spaced. The default is 1e9 / (series * lags)^3, and
                at least 100: up to 62 coefficients an equation, that is all of 4,000.
        """
        return self._roots.copy() if draws is None else roots.largest_root(self._draws, draws)

    def explosive_share(self, draws: int | None = None) -> float:
        """The share of the draws of `largest_root` that are above 1. No result leaves them out."""
        return float(np.mean(self.largest_root(draws).values > 1))

    def __repr__(self) -> str:
        data, draws, checks = self._data, self._run.draws, self._diagnostics
        errors = "triangular errors" if self.factors is None else f"factors: {self.factors}"
        regressors = f"; regressors: {', '.join(data.regressors)}" * (data.regressors.shape[1] > 0)
        span = " to ".join(describe_row(data.index[end]) for end in (0, -1))
        medians = {
            name: np.median(draws[name], (0, 1))
            for name in self._parameters()
            if len(self._dims(name)) < 2 and draws[name].size
        }
        first = np.median(np.diagonal(draws["coefficients"][:, :, 0], 0, -2, -1), (0, 1))
        own = {name: x for name, x in medians.items() if self._dims(name) == ("series",)}
        common = {name: x for name, x in medians.items() if self._dims(name) == ("factor",)}
        tables = (
            pd.DataFrame({"own first lag": first} | own, self._series),
            pd.DataFrame(common, self._factors),
        )
        tightness = ", ".join(f"{x} {medians[x]:.3g}" for x in TIGHTNESS if x in medians)
        lines = [
            f"Model:  VAR ({self.model}); lags: {self.lags}; {errors}{regressors}",
            f"Data:   {len(self._series)} series, {len(data.index)} times after the lags, {span}; "
            f"missing values: {len(data.cells)}",
            f"Run:    {self._run.settings}",
            f"Checks: {len(checks)} quantities have R-hat up to {checks['r_hat'].max():.3f} and "
            f"bulk ESS from {checks['ess_bulk'].min():.0f}",
            "Priors:",
            *self._family.prior_lines(),
            f"\nPosterior medians: {tightness}".rstrip(),
            *(
                x.rename_axis(index=None).to_string(float_format="{:.3g}".format, max_rows=40)
                for x in tables
                if len(x)
            ),
        ]
        return "\n".join(lines)

    def _parameters(self) -> list[str]:
        own = ["mu", "phi", "sigma", "h_last", *MODELS[self.model].law.guesses, "initial_variance"]
        common = ["loadings", "factor_phi", "factor_sigma", "factor_h_last"]
        names = ["coefficients", "const", "beta", *TIGHTNESS, "links", *own, *common]
        return [name for name in names if name in self._run.draws]

    def _dims(self, name: str) -> tuple[str, ...]:
        return DIMS.get(name, ("factor",) if name.startswith("factor") else ("series",))

    def _terms(self, draws: Arrays, paths: Arrays, rng: np.random.Generator) -> Pointwise:
        return pointwise.of_var(System(draws, self.model, self._data), paths, rng)

    def _covariances(self, at: Any, series: Any) -> Covariances:
        rows = positions("series", series, self._series)
        draws = self._draws.at(at, "covariances")

        def root(chunk: Chunk) -> NumPyArray:
            system = chunk.system
            return system.root(chunk.h[:, 0], chunk.factor_h[:, 0], system.law.variance)[:, rows]

        sources = pd.RangeIndex(len(self._series) + len(self._factors))
        axes = {"series": self._series[rows], "source": sources}
        roots = draws.collect(Quantity("covariance", axes, root, len(sources) ** 2), MEAN).values
        return Covariances(roots, np.zeros(roots.shape[:-1]), self._series[rows], draws.coords)

    def _sources(self, purpose: str) -> Iterator[tuple[NumPyArray, NumPyArray, Any]]:
        for chunk in self._draws.throughout(purpose).chunks(self._data.frame.size, MEAN):
            system, floor = chunk.system, self._data.floor
            variance = np.atleast_2d(system.law.variance)[:, None]
            if self.factors is None:
                weights = np.linalg.inv(np.eye(len(floor)) - system.draws["links"])
                yield from zip(weights, (np.exp(chunk.h) * variance + floor).mT, repeat(0))
            else:
                own, common = (np.exp(chunk.h) + floor) * variance, np.exp(chunk.factor_h)
                yield from zip(system.draws["loadings"], common.mT, own.mT, strict=True)

    def _cells(self) -> pd.MultiIndex:
        rows, columns = self._data.cells.T
        labels = self._data.labels.to_flat_index()[rows], self._series[columns]
        return pd.MultiIndex.from_arrays(labels, names=("time", "series"))

    @cached_property
    def _roots(self) -> xr.DataArray:
        return roots.largest_root(self._draws, None)

    def _places(self, name: str, most: int | None = None) -> NumPyArray:
        """A quantity's positions that are not zero by construction, or an even spread of them."""
        free = np.ones(self._run.draws[name].shape[2:], bool)
        places = np.argwhere(np.tril(free, -1) if name == "links" else free)
        if most is None or len(places) <= most:
            return places
        if name != "coefficients":
            return places[spread(len(places), most)]
        own = spread(len(self._series), most // 2)[:, None] * [0, 1, 1]
        return np.unique([*own, *places[spread(len(places), most - len(own))]], axis=0)

    def _entries(self, name: str, most: int | None = None) -> Arrays:
        """Views of its draws at those positions, under their names in a summary."""
        axes = [list(map(str, self._data.axes[dim])) for dim in self._dims(name)]
        found = {}
        for place in self._places(name, most).tolist():
            label = ", ".join(axis[i] for axis, i in zip(axes, place, strict=True))
            found[f"{name}[{label}]" if axes else name] = self._run.draws[name][:, :, *place]
        return found

    def _scalars(self) -> Arrays:
        return {row: x for name in self._parameters() for row, x in self._entries(name).items()}

    def _watched(self) -> Arrays:
        found: Arrays = {}
        fixed = self._family.fixed
        errors = ("links", "h_last", "sigma") if self.factors is None else ()
        for name in ("const", "beta", *TIGHTNESS, "coefficients", *errors):
            if name in self._run.draws and name not in fixed:
                found |= self._entries(name, MOST_JUDGED.get(name, 100))
        if self.factors or (self.factors == 0 and "h_last" not in fixed):
            found |= self._last_covariances()
        return found
