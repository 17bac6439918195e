"""US quarterly series for the VAR's benchmarks: a file of FRED-QD levels, or the bundled ones."""

import os
import sys

import numpy as np
import pandas as pd

import sv_jax as sv

RATES = ["UNRATE", "FEDFUNDS", "GS10", "TB3MS", "BAA10YM"]
BUNDLED = {"realgdp": "GDPC1", "cpi": "PCECTPI", "unemp": "UNRATE", "tbilrate": "FEDFUNDS"}


def quarterly() -> pd.DataFrame:
    """From 1960 to 2019: rates as they stand, and 400 times the log differences of the rest."""
    if path := next(iter(sys.argv[1:]), os.environ.get("QUARTERLY")):
        levels = sv.read_table(path)
    else:
        print("No file of quarterly levels was named in QUARTERLY: using ten bundled series.")
        bundled = sv.datasets.us_macro().drop(columns=["infl", "realint"])
        levels = bundled[[*BUNDLED, *bundled.columns.drop([*BUNDLED])]].rename(columns=BUNDLED)
    columns = {name: x if name in RATES else 400 * np.log(x).diff() for name, x in levels.items()}
    return pd.DataFrame(columns).loc["1960":"2019"]
