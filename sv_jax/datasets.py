"""Real data to try the models on."""

from importlib import resources

import pandas as pd

__all__ = ["exrates", "us_macro"]


def exrates() -> pd.DataFrame:
    """The price of one euro in 15 currencies, daily from 2000-01-03 to 2012-04-04.

    Source: the European Central Bank's euro foreign exchange reference rates, which the ECB
    publishes free of charge. The values are unchanged. The dates are those of Hosszejni and
    Kastner (2021), and the currencies are those of theirs that the ECB quoted throughout.
    """
    with resources.files("sv_jax.data").joinpath("ecb_rates.csv").open("rb") as file:
        return pd.read_csv(file, index_col="date", parse_dates=True)


def us_macro() -> pd.DataFrame:
    """Twelve US series in levels, quarterly from 1959Q1 to 2009Q3, on a `PeriodIndex`.

    - `realgdp`, `realcons`, `realinv`, `realgovt`, `realdpi`: GDP, consumption, private
      investment, federal spending and disposable income, in billions of 2005 dollars a year.
    - `cpi`, `m1`, `pop`: consumer prices, the money stock and the population.
    - `tbilrate`, `unemp`: the three-month Treasury bill rate and unemployment, in percent.
    - `infl`, `realint`: 400 times the change in the log of `cpi`, and `tbilrate` less that. In
      1959Q1 the source has 0 for both, which is no observation: start them in 1959Q2.

    Source: statsmodels' `macrodata`, which is in the public domain. Skipper Seabold compiled it
    in December 2009 from FRED (Federal Reserve Bank of St. Louis) and the Bureau of Labor
    Statistics. The names and values are unchanged.
    """
    with resources.files("sv_jax.data").joinpath("us_macro.csv").open("rb") as file:
        table = pd.read_csv(file)
    quarters = pd.PeriodIndex.from_fields(
        year=table.pop("year"), quarter=table.pop("quarter"), freq="Q"
    )
    return table.set_axis(quarters.rename("date"))
