"""The tables and figures that the command line writes of a VAR."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.tables import by_time
from sv_jax.families.factor.report import mean_matrices
from sv_jax.families.protocol import MOST_DRAWN, Outputs
from sv_jax.families.result import family_of, run_of
from sv_jax.families.var.chunks import Draws
from sv_jax.families.var.figures import BANDS, STEPS
from sv_jax.families.var.forecast import VARForecast
from sv_jax.families.var.result import VARFit
from sv_jax.families.var.shocks import BASELINE, Shocks, medians
from sv_jax.results.diagnostics import QUANTILES, quantile_labels
from sv_jax.results.export import DRAWS
from sv_jax.shapes import NumPyArray

FEW = 6  # series, in the figures that have a panel for each pair or a colour for each


def of_fit(fit: VARFit) -> Outputs:
    """Responses and decompositions are recursive, and of the first `MOST_DRAWN` series."""
    draws = Draws.of(family_of(fit), run_of(fit))
    frame, shocks = draws.data.frame, Shocks(draws)
    shown, few = frame.columns[:MOST_DRAWN], frame.columns[:FEW]
    gapped = frame.columns[frame.isna().any().to_numpy()]
    time = by_time(frame).index.name

    def responses() -> pd.DataFrame:
        found = shocks.enough(shocks.responses(STEPS, shown, shown))
        return _described(found.transpose(*DRAWS, "shock", "series", "step"), np.array(BANDS))

    def shares() -> pd.DataFrame:
        return _by_shock(shocks.enough(shocks.shares(STEPS, shown)).mean(DRAWS))

    def history() -> pd.DataFrame:
        past = Shocks.throughout(draws)
        parts = medians(past.enough(past.history(shown)))  # explosive draws would rule means
        return _by_shock(parts).rename_axis(index={"time": time})

    tables: dict[str, Any] = {
        "coefficients": partial(_coefficients, fit),
        "volatility": lambda: by_time(fit.volatility()["mean"]),
        "covariance": lambda: mean_matrices(fit.covariance()),
        "correlation": lambda: mean_matrices(fit.correlation()),
        "impulse-responses": responses,
        "variance-decomposition": shares,
        "historical-decomposition": history,
    }
    figures: dict[str, Any] = {
        "fit": partial(fit.plot, shown),
        "coefficients": partial(fit.plot_coefficients, shown),
        "impulse-responses": partial(fit.plot_impulse_responses, series=few, shocks=few),
        "variance-decomposition": partial(fit.plot_variance_decomposition, series=few),
        "roots": fit.plot_roots,
    }
    has_paths = len(draws.run.path_draws) > 0
    if has_paths and len(few) > 1:
        figures["correlation"] = partial(fit.plot_correlation, few)
    if (has_paths or fit.factors is None) and BASELINE not in frame:
        figures["historical-decomposition"] = partial(fit.plot_historical_decomposition, series=few)
    if len(gapped):
        tables["nowcast"] = lambda: fit.nowcast().rename_axis(index={"time": time})
        figures["nowcast"] = partial(fit.plot_nowcast, gapped[:MOST_DRAWN])
    return Outputs(tables, figures)


def of_forecast(forecast: VARForecast, levels: NumPyArray, cumulative: bool) -> Outputs:
    def table() -> pd.DataFrame:
        """A row for each step and series. Each level adds its quantile in both tails."""
        draws = forecast.draws["y"]
        quantiles = np.unique(np.round([*QUANTILES, *levels, *(1 - levels)], 12))
        table = _described(draws.cumsum("step") if cumulative else draws, quantiles)
        if forecast.dates is not None:
            table.insert(0, "date", forecast.dates.repeat(draws.sizes["series"]))
        return table

    return Outputs({"forecast": table}, {"forecast": forecast.plot})


def _coefficients(fit: VARFit) -> pd.DataFrame:
    """The posterior means, with a column for each equation."""
    draws, axes = run_of(fit).draws, family_of(fit).data.axes
    parts = [draws["const"].mean((0, 1)), *draws["coefficients"].mean((0, 1)).mT]
    if "beta" in draws:
        parts.append(draws["beta"].mean((0, 1)).T)
    lagged = [f"{name}[t-{lag}]" for lag in axes["lag"] for name in axes["series"]]
    terms = pd.Index(["const", *lagged, *axes["coef"]], name="term")
    return pd.DataFrame(np.vstack(parts), terms, axes["series"].rename(None))


def _described(draws: xr.DataArray, levels: NumPyArray) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([draws.indexes[dim] for dim in draws.dims[2:]])
    values = draws.values.reshape(-1, len(rows))
    columns = np.vstack([values.mean(0), values.std(0), np.quantile(values, levels, axis=0)])
    return pd.DataFrame(columns.T, rows, ["mean", "sd", *quantile_labels(levels)])


def _by_shock(parts: xr.DataArray) -> pd.DataFrame:
    """With a column for each shock."""
    rows = pd.MultiIndex.from_product([parts.indexes[dim] for dim in parts.dims[:2]])
    return pd.DataFrame(parts.values.reshape(len(rows), -1), rows, parts["shock"].values)
