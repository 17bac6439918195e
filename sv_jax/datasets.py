"""Real data to try the models on."""

from importlib import resources

import pandas as pd

__all__ = ["exrates"]


def exrates() -> pd.DataFrame:
    """The price of one euro in 15 currencies, daily from 2000-01-03 to 2012-04-04.

    Source: the European Central Bank's euro foreign exchange reference rates, which the ECB
    publishes free of charge. The values are unchanged. The dates are those of Hosszejni and
    Kastner (2021), and the currencies are those of theirs that the ECB quoted throughout.
    """
    with resources.files("sv_jax.data").joinpath("ecb_rates.csv").open("rb") as file:
        return pd.read_csv(file, index_col="date", parse_dates=True)
