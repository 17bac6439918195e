"""The tables and figures that the command line writes of drifting coefficients and of a trend."""

import numpy as np
import pandas as pd

from sv_jax.data.tables import by_time
from sv_jax.families.protocol import Outputs
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.tvp.tvp_fit import TVPFit
from sv_jax.families.tvp.ucsv_fit import UCSVFit
from sv_jax.results.diagnostics import QUANTILES
from sv_jax.shapes import NumPyArray


def of_fit(fit: TVPFit | UCSVFit) -> Outputs:
    tables = {"volatility": lambda: by_time(fit.volatility())}
    if isinstance(fit, TVPFit):
        tables["coefficients"] = lambda: by_coefficient(fit.coefficients().swaplevel(axis=1))
        tables["structure"] = fit.structure
    else:
        tables |= {
            "trend": lambda: by_time(fit.trend()),
            "filtered-trend": lambda: by_time(fit.trend(filtered=True)),
            "step-volatility": lambda: by_time(fit.step_volatility()),
        }
    return Outputs(tables, {"fit": fit.plot})


def of_forecast(forecast: Forecast, levels: NumPyArray, cumulative: bool) -> Outputs:
    def table() -> pd.DataFrame:
        """The values need not be returns, so each level adds its quantile in both tails."""
        quantiles = np.unique(np.round([*QUANTILES, *levels, *(1 - levels)], 12))
        table = forecast.quantiles(quantiles.tolist(), cumulative=cumulative)
        table.insert(0, "volatility", forecast.volatility()["mean"])
        if forecast.dates is not None:
            table.insert(0, "date", forecast.dates)
        return table

    return Outputs({"forecast": table}, {"forecast": forecast.plot})


def by_coefficient(table: pd.DataFrame) -> pd.DataFrame:
    """With the first level of its columns, the coefficients, moved to the rows."""
    parts = {name: by_time(table[name]) for name in table.columns.unique(0)}
    return pd.concat(parts, names=["coef"])
