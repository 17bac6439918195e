"""Which tables and figures each kind of result gives."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import sv_jax as sv
from sv_jax.cli.console import reworded
from sv_jax.cli.flags import LEVELS
from sv_jax.cli.folder import Folder, flat
from sv_jax.cli.inputs import passed
from sv_jax.errors import InputError, warn
from sv_jax.results.diagnostics import QUANTILES, quantile_labels

MOST_DRAWN = 30  # series in a figure, or with a figure each
DRAWS = ("chain", "draw")


@dataclass
class Report:
    """What is printed: as text, or as JSON of the tables."""

    text: str
    tables: dict[str, pd.DataFrame]

    def __add__(self, other: Report) -> Report:
        return Report(f"{self.text}\n\n{other.text}", self.tables | other.tables)

    def to_json(self, **more: Any) -> str:
        records = {
            name: [
                {key: _plain(x) for key, x in row.items()} for row in flat(table).to_dict("records")
            ]
            for name, table in self.tables.items()
        }
        return json.dumps(records | more, indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if pd.isna(value) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    return value if isinstance(value, str | int | float) else str(value)


def _shown(table: pd.DataFrame) -> str:
    return flat(table).to_string(index=False, float_format="{:.4g}".format, na_rep="-")


def _written(folder: Folder, **tables: pd.DataFrame) -> dict[str, pd.DataFrame]:
    for name, table in tables.items():
        folder.table(name, table)
    return tables


def _by_time(table: pd.DataFrame) -> pd.DataFrame:
    dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex)
    return table.rename_axis(index="date" if dated else "row", columns=None)


def levels(arguments: Namespace) -> list[float]:
    return sorted(set(arguments.levels or LEVELS))


def of_fit(fit: sv.Fit, folder: Folder, figure: str = "fit") -> Report:
    tables = _written(folder, summary=fit.summary().rename_axis("parameter"))
    folder.table("volatility", _by_time(fit.volatility()))
    folder.figure(figure, fit.plot)
    return Report(str(fit), tables)


def of_factor_fit(fit: sv.FactorFit, folder: Folder) -> Report:
    tables = _written(folder, summary=fit.summary().rename_axis("parameter"))
    folder.table("volatility", _by_time(volatility := fit.volatility()["mean"]))
    _matrices(folder, covariance=fit.covariance, correlation=fit.correlation)
    shown = volatility.columns[:MOST_DRAWN]
    folder.figure("fit", partial(fit.plot, shown))
    folder.figure("correlation", partial(fit.plot_correlation_matrices, series=shown))
    return Report(str(fit), tables)


def _matrices(folder: Folder, **sources: Any) -> None:
    """The posterior mean of each, with a column for each series."""
    for name, draws in sources.items():
        try:
            mean = draws().mean(DRAWS).reset_coords(drop=True)
        except InputError as error:  # too large for the memory, which must not cost the rest
            warn(f"{name}.csv was not written. {error}")
            continue
        rows = mean.isel(other=0, drop=True).to_series().index
        values = mean.values.reshape(len(rows), -1)
        folder.table(name, pd.DataFrame(values, rows, mean["other"].values))


def of_batch(
    batch: sv.Batch,
    failures: dict[str, str],
    places: dict[str, str],
    folder: Folder,
    arguments: Namespace,
) -> Report:
    """`places` has each column's folder, and `failures` those that never reached the batch."""
    failures = failures | {str(name): why for name, why in batch.failures.items()}
    status = dict.fromkeys(batch.doubts, "doubtful") | dict.fromkeys(failures, "failed")
    series = pd.DataFrame(
        {
            "series": name,
            "status": status.get(name, "ok"),
            "folder": None if name in failures else place,
            "problem": reworded(failures.get(name) or batch.doubts.get(name, "")) or None,
        }
        for name, place in places.items()
    )
    tables = _written(folder, series=series)
    if not batch:
        raise InputError(f"No column could be fitted. {next(iter(failures.values()))}")
    options = passed(arguments, "steps", "cumulative", "seed")
    risk = batch.risk(levels=levels(arguments), **options)
    tables |= _written(folder, summary=batch.summary(), risk=risk)
    folder.table("volatility", _by_time(batch.volatility()))
    if len(batch) <= MOST_DRAWN:
        for name, fit in batch.items():
            folder.figure(f"{places[str(name)]}/fit", fit.plot)
    outcomes: dict[Any, Any] = {**batch, **failures}
    return Report(f"{sv.Batch(outcomes)}\n\nRisk:\n{_shown(risk)}", tables)


def of_forecast(result: Any, folder: Folder, arguments: Namespace) -> Report:
    forecast, summed = result.forecast(**passed(arguments, "steps", "seed")), arguments.cumulative
    if isinstance(forecast, sv.FactorForecast):
        table = _of_factor_forecast(forecast, folder, arguments)
    else:
        table = forecast.quantiles(cumulative=summed)
        table.insert(0, "volatility", forecast.volatility()["mean"])
        if forecast.dates is not None:
            table.insert(0, "date", forecast.dates)
        chosen = np.array(levels(arguments))
        for measure in (forecast.value_at_risk, forecast.expected_shortfall):
            for level, label in zip(chosen, quantile_labels(chosen), strict=True):
                table[f"{measure.__name__} {label}"] = measure(level, cumulative=summed)
        folder.figure("forecast", forecast.plot)
    title = "Forecast of the summed returns" if summed else "Forecast"
    return Report(f"{title}:\n{_shown(table)}", _written(folder, forecast=table))


def _of_factor_forecast(
    forecast: sv.FactorForecast, folder: Folder, arguments: Namespace
) -> pd.DataFrame:
    """Each series' simulated returns, a row for each step and series."""
    draws = forecast.draws["y"]
    y = draws.cumsum("step") if arguments.cumulative else draws
    chosen = np.array(levels(arguments))
    columns = {"date": draws["date"].broadcast_like(y[0, 0])} if "date" in draws.coords else {}
    columns["sd"] = y.std(DRAWS)
    for level, label in zip(QUANTILES, quantile_labels(np.array(QUANTILES)), strict=True):
        columns[label] = y.quantile(level, DRAWS)
    for level, label in zip(chosen, quantile_labels(chosen), strict=True):
        columns[f"value_at_risk {label}"] = -y.quantile(1 - level, DRAWS)
    table = pd.DataFrame({name: column.to_series() for name, column in columns.items()})
    table["minimum_variance_weight"] = forecast.minimum_variance_weights().to_numpy().ravel()
    _matrices(folder, **{"forecast-covariance": forecast.covariance})
    folder.figure("forecast", forecast.plot_pairs)
    return table


def of_backtest(backtest: sv.Backtest, folder: Folder, chosen: list[float]) -> Report:
    coverage = {level: backtest.coverage(level).join(backtest.log_score()) for level in chosen}
    scores = pd.concat(coverage, names=["level"]).swaplevel().sort_index()
    tables = _written(folder, scores=scores)
    folder.table("parameters", backtest.parameters)
    folder.figure("breaches", partial(backtest.plot_breaches, chosen[-1]))
    folder.figure("pit", backtest.plot_pit)
    origins = backtest.table["origin"].nunique()
    return Report(f"Value at risk and log score over {origins} origins:\n{_shown(scores)}", tables)
