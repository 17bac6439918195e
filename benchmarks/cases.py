"""The real-data cases that the benchmarks time and the tests check against references."""

from typing import Any

import pandas as pd
from arch.data import nasdaq

import sv_jax as sv


def univariate_cases() -> dict[str, dict[str, Any]]:
    """Arguments of `sv.fit`, by the case's name."""
    rates = sv.datasets.exrates()
    crisis = rates.loc["2008-03-01":"2012-03-01"]
    returns = sv.log_returns(crisis, percent=True)
    X = pd.concat([pd.Series(1.0, returns.index, name="const"), returns[["USD", "JPY"]]], axis=1)
    index = sv.log_returns(nasdaq.load()["Adj Close"].loc["2012":"2017"], percent=True, demean=True)
    return {
        "usd_sv": {"y": sv.log_returns(rates["USD"], percent=True, demean=True), "model": "sv"},
        "chf_ar1_sv": {"y": crisis["CHF"], "model": "sv", "mean": "ar1"},
        "chf_svt": {"y": returns["CHF"], "model": "svt", "mean": "constant"},
        "chf_svl": {"y": returns["CHF"], "model": "svl", "X": X},
        "chf_svtl": {"y": returns["CHF"], "model": "svtl", "X": X},
        "nasdaq_svl": {"y": index, "model": "svl"},
        "nasdaq_svtl": {"y": index, "model": "svtl"},
    }


def factor_cases() -> dict[str, dict[str, Any]]:
    """Arguments of `sv.fit_factor`. The first is Hosszejni and Kastner's (2021) example."""
    returns = sv.log_returns(sv.datasets.exrates(), percent=True)
    return {
        "6 currencies": {"Y": returns.iloc[-1000:, :6], "factors": 2, "mean": "constant"},
        "15 currencies": {"Y": returns - returns.mean(), "factors": 4, "mean": "zero"},
    }
