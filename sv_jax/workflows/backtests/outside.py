"""A table of forecasts that were made elsewhere, checked and laid out as a backtest's."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sv_jax.data import tables
from sv_jax.data.arguments import whole_number
from sv_jax.errors import InputError, warn
from sv_jax.workflows.backtests.tails import BELOW

SCORES = ["observed", "log_density", "pit"]
TIMES = ["origin", "target", "horizon"]
TAIL = re.compile(rf"({BELOW})?(\d{{1,2}}(?:\.\d+)?)%")


def outside_table(table: Any) -> pd.DataFrame:
    """With the columns of times first, and each horizon's rows in the order of time."""
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a pandas DataFrame; got {type(table).__name__}.")
    if absent := [name for name in SCORES if name not in table]:
        raise InputError(f"table has no column {absent[0]!r}. It needs {', '.join(SCORES)}.")
    for name in table.columns:
        if name not in TIMES + SCORES and not TAIL.fullmatch(str(name)):
            raise InputError(
                f"table has the unknown column {name!r}. Drop it, or name a quantile like '2.5%' "
                f"and the mean below it like '{BELOW}2.5%'."
            )
    table = table.set_index("target") if "target" in table else table
    values = tables.as_frame(table.drop(columns=TIMES, errors="ignore"), "table")
    _check_scores(values)
    _check_tails(values)
    steps = table["horizon"].tolist() if "horizon" in table else [1] * len(table)
    horizons = np.array([whole_number("A horizon", step, 1) for step in steps])
    order = np.arange(len(table))
    for horizon in np.unique(horizons):
        rows = np.flatnonzero(horizons == horizon)
        order[rows] = rows[tables.time_order(values.index[rows], f"table (horizon {horizon})")]
    origins = table["origin"].array if "origin" in table else None
    times = pd.DataFrame({"origin": origins, "target": values.index, "horizon": horizons})
    values = values[[*SCORES, *values.columns.drop(SCORES)]].reset_index(drop=True)
    return times.join(values).iloc[order].reset_index(drop=True)


def _first(faulty: pd.Series) -> str:
    return tables.describe_row(faulty.index[faulty.to_numpy().argmax()])


def _check_scores(values: pd.DataFrame) -> None:
    seen = values["observed"].notna()
    for name, column in values.items():
        if (faulty := seen & column.isna()).any():
            raise InputError(
                f"table has an observed value but no {name!r} at {_first(faulty)}. Give that "
                "forecast, or drop the row."
            )
    if (faulty := ~seen & values[SCORES].notna().any(axis=1)).any():
        raise InputError(
            f"table has a score but no observed value at {_first(faulty)}. Give the value, or "
            "drop the row."
        )
    if (faulty := seen & ~values["pit"].between(0, 1)).any():
        raise InputError(
            f"table's pit is not between 0 and 1 at {_first(faulty)}. It must be the predictive "
            "probability of a value below the observed one."
        )


def _check_tails(values: pd.DataFrame) -> None:
    for name, column in values.drop(columns=SCORES).items():
        if (quantile := str(name).removeprefix(BELOW)) not in values:
            raise InputError(f"table has {name!r} without the quantile {quantile!r}. Add that.")
        if name == quantile:
            rate = float(quantile[:-1]) / 100
            if (faulty := (values["observed"] - column) * (values["pit"] - rate) < 0).any():
                warn(
                    f"table's pit and its {name!r} disagree about a breach in {faulty.sum()} of "
                    f"{len(faulty)} rows, first at {_first(faulty)}. A quantile has the sign of "
                    "the values, so it is minus the value at risk."
                )
        elif (faulty := column >= values[quantile]).any():
            raise InputError(
                f"table's {name!r} is not below its {quantile!r} at {_first(faulty)}. It has the "
                "sign of the values, so give minus the expected shortfall."
            )
