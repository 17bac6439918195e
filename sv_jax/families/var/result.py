"""The result of fitting a VAR."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data.seeds import seed_words
from sv_jax.families.result import BaseFit
from sv_jax.families.var.system import System
from sv_jax.laws import MODELS
from sv_jax.results import diagnostics
from sv_jax.results.export import Pointwise
from sv_jax.results.run import Arrays, Run

TIGHTNESS = ("own", "cross", "global_scale", "links_scale")
DIMS: dict[str, tuple[str, ...]] = {
    "coefficients": ("lag", "series", "other"),
    "links": ("series", "other"),
    "loadings": ("series", "factor"),
    "beta": ("series", "coef"),
    "gaps": ("cell",),
    **dict.fromkeys(TIGHTNESS, ()),
}


class VARFit(BaseFit):
    """Posterior draws of a VAR, as `sv.fit_var` returns them."""

    def __init__(self, family: Any, run: Run) -> None:
        super().__init__(family, run)
        self.lags: int = self._data.lags
        self.factors: int | None = self._data.factors

    def forecast(
        self, steps: int = 1, X: Any = None, given: Any = None, *, dates: Any = None, seed: Any = 0
    ) -> Any:
        """The predictive law of the next steps."""
        from sv_jax.families.var.forecast import VARForecast

        return VARForecast(
            self._run.draws, self.model, self._data, steps, X, given, dates, seed_words(seed)
        )

    def _parameters(self) -> list[str]:
        own = ["mu", "phi", "sigma", "h_last", *MODELS[self.model].law.guesses, "initial_variance"]
        common = ["loadings", "factor_phi", "factor_sigma", "factor_h_last"]
        names = ["coefficients", "const", "beta", *TIGHTNESS, "links", *own, *common]
        return [name for name in names if name in self._run.draws]

    def _dims(self, name: str) -> tuple[str, ...]:
        return DIMS.get(name, ("factor",) if name.startswith("factor") else ("series",))

    def _terms(self, draws: Arrays, paths: Arrays, rng: np.random.Generator) -> Pointwise:
        from sv_jax.families.var import pointwise

        return pointwise.of_var(System(draws, self.model, self._data), paths, rng)

    def _entries(self, name: str, places: Any) -> Arrays:
        """Views of a quantity's draws at some of its positions, under their names in a summary."""
        axes, draws = [self._data.axes[dim] for dim in self._dims(name)], self._run.draws[name]
        axes = [list(map(str, axis)) for axis in axes]
        labels = (", ".join(x[i] for x, i in zip(axes, at, strict=True)) for at in places)
        return {
            f"{name}[{label}]" if axes else name: draws[:, :, *at]
            for label, at in zip(labels, places, strict=True)
        }

    def _free(self, name: str) -> Any:
        """The positions in a quantity that are not zero by construction."""
        mask = np.ones(self._run.draws[name].shape[2:], bool)
        return np.argwhere(np.tril(mask, -1) if name == "links" else mask)

    def _scalars(self) -> Arrays:
        found: Arrays = {}
        for name in self._parameters():
            found |= self._entries(name, self._free(name))
        return found

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        def spread(places: Any, most: int) -> Any:
            return places[
                np.linspace(0, len(places) - 1, min(most, len(places))).round().astype(int)
            ]

        draws, found = self._run.draws, {}
        errors = ("links", "h_last", "sigma") if self.factors is None else ()
        for name in ("const", *TIGHTNESS, "coefficients", *errors):
            if name in draws and name not in self._family.fixed:
                found |= self._entries(name, spread(self._free(name), 200))
        if self.factors is not None:
            series = self._data.frame.columns
            common = draws["loadings"] * np.exp(draws["factor_h_last"] / 2)[..., None, :]
            for i, j in combinations_with_replacement(spread(np.arange(len(series)), 15), 2):
                x = (common[..., i, :] * common[..., j, :]).sum(-1)
                if (x := x + (i == j) * np.exp(draws["h_last"][..., i])).any():
                    found[f"covariance[{series[i]}, {series[j]}]"] = x
        return diagnostics.diagnostics(found)

    def _judged(self) -> pd.DataFrame:
        return self._diagnostics
