"""The tables and figures that the command line writes of one series."""

import pandas as pd

from sv_jax.data.tables import by_time
from sv_jax.families.protocol import Outputs
from sv_jax.families.series.forecast import Forecast
from sv_jax.families.series.result import Fit
from sv_jax.results.forecasts import risk_columns
from sv_jax.shapes import NumPyArray


def of_fit(fit: Fit) -> Outputs:
    return Outputs({"volatility": lambda: by_time(fit.volatility())}, {"fit": fit.plot})


def of_forecast(forecast: Forecast, levels: NumPyArray, cumulative: bool) -> Outputs:
    def table() -> pd.DataFrame:
        table = forecast.quantiles(cumulative=cumulative)
        table.insert(0, "volatility", forecast.volatility()["mean"])
        if forecast.dates is not None:
            table.insert(0, "date", forecast.dates)
        return table.assign(**risk_columns(forecast, levels, cumulative))

    return Outputs({"forecast": table}, {"forecast": forecast.plot})
