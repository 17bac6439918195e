"""The tables and figures that the command line writes of the factor model."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from sv_jax.data.tables import by_time
from sv_jax.families.factor.forecast import FactorForecast
from sv_jax.families.factor.portfolio import PortfolioForecast
from sv_jax.families.factor.result import FactorFit
from sv_jax.families.protocol import MOST_DRAWN, Outputs
from sv_jax.families.series import report as of_series
from sv_jax.results.diagnostics import QUANTILES, quantile_labels
from sv_jax.results.export import DRAWS
from sv_jax.shapes import NumPyArray


def of_fit(fit: FactorFit) -> Outputs:
    shown = fit.posterior.indexes["series"][:MOST_DRAWN]
    tables = {
        "volatility": lambda: by_time(fit.volatility()["mean"]),
        "covariance": lambda: mean_matrices(fit.covariance()),
        "correlation": lambda: mean_matrices(fit.correlation()),
    }
    correlation = partial(fit.plot_correlation_matrices, series=shown)
    return Outputs(tables, {"fit": partial(fit.plot, shown), "correlation": correlation})


def of_forecast(forecast: FactorForecast, levels: NumPyArray, cumulative: bool) -> Outputs:
    def table() -> pd.DataFrame:
        """Each series' simulated returns, a row for each step and series."""
        draws = forecast.draws["y"]
        y = draws.cumsum("step") if cumulative else draws
        columns = {"date": draws["date"].broadcast_like(y[0, 0])} if "date" in draws.coords else {}
        columns["sd"] = y.std(DRAWS)
        for level, label in zip(QUANTILES, quantile_labels(np.array(QUANTILES)), strict=True):
            columns[label] = y.quantile(level, DRAWS)
        for level, label in zip(levels, quantile_labels(levels), strict=True):
            columns[f"value_at_risk {label}"] = -y.quantile(1 - level, DRAWS)
        table = pd.DataFrame({name: column.to_series() for name, column in columns.items()})
        weights = forecast.minimum_variance_weights().to_numpy().ravel()
        return table.assign(minimum_variance_weight=weights)

    matrices = {"forecast-covariance": lambda: mean_matrices(forecast.covariance())}
    tables = {"forecast": table, **matrices}
    return Outputs(tables, {"forecast": forecast.plot_pairs})


def of_portfolio(portfolio: PortfolioForecast, levels: NumPyArray, cumulative: bool) -> Outputs:
    def contributions() -> pd.DataFrame:
        """A row for each step and holding."""
        weights = portfolio.weights[portfolio.weights != 0].rename_axis("series")
        columns = {
            f"contribution {label}": portfolio.contributions(level, cumulative=cumulative)
            .reindex(columns=weights.index)
            .stack()
            for level, label in zip(levels, quantile_labels(levels), strict=True)
        }
        table = pd.DataFrame(columns)
        table.insert(0, "weight", weights.loc[table.index.get_level_values(1)].to_numpy())
        return table

    risk = of_series.of_forecast(portfolio, levels, cumulative).tables["forecast"]
    return Outputs({"risk": risk, "contributions": contributions}, {"risk": portfolio.plot})


def mean_matrices(draws: xr.DataArray) -> pd.DataFrame:
    """With a column for each series."""
    mean = draws.mean(DRAWS).reset_coords(drop=True)
    rows = mean.isel(other=0, drop=True).to_series().index
    return pd.DataFrame(mean.values.reshape(len(rows), -1), rows, mean["other"].values)
