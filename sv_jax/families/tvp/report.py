"""The tables and figures that the command line writes of drifting coefficients and of a trend."""

from functools import partial

import pandas as pd

from sv_jax.data.tables import by_time
from sv_jax.families.protocol import Outputs
from sv_jax.families.series.report import of_forecast as of_forecast
from sv_jax.families.tvp.result import TVPFit, UCSVFit


def of_fit(fit: TVPFit | UCSVFit) -> Outputs:
    tables = {"volatility": lambda: by_time(fit.volatility())}
    if isinstance(fit, TVPFit):
        tables |= {"coefficients": partial(_coefficients, fit), "structure": fit.structure}
    else:
        tables |= {
            "trend": lambda: by_time(fit.trend()),
            "filtered-trend": lambda: by_time(fit.trend(filtered=True)),
            "step-volatility": lambda: by_time(fit.step_volatility()),
        }
    return Outputs(tables, {"fit": fit.plot})


def _coefficients(fit: TVPFit) -> pd.DataFrame:
    """A row for each coefficient and time."""
    table = by_time(fit.coefficients())
    parts = {name: table.xs(name, axis=1, level=1) for name in table["mean"]}
    return pd.concat(parts, names=["coef"])
