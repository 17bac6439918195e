"""Which tables and figures each kind of result gives."""

from __future__ import annotations

import json
import math
from argparse import Namespace
from collections.abc import Iterable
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
from sv_jax.data.files.report import listed
from sv_jax.data.tables import by_time
from sv_jax.errors import InputError, warn
from sv_jax.families.factor import report as factor_report
from sv_jax.families.protocol import MOST_DRAWN, Outputs
from sv_jax.families.result import family_of
from sv_jax.families.tvp import structure
from sv_jax.families.tvp.report import by_coefficient

SHORTFALL_LEVELS = (0.95, 0.975, 0.99)  # regulators ask for the second
LARGEST = 10  # contributions that are printed
PRINTED = {"structure"}  # of a family's own tables, those that its printed fit shows


@dataclass
class Report:
    """What is printed: as text, or as JSON of the tables."""

    text: str
    tables: dict[str, pd.DataFrame]

    def __add__(self, other: Report) -> Report:
        return Report(f"{self.text}\n\n{other.text}", self.tables | other.tables)

    def to_json(self, **more: Any) -> str:
        rows = {name: flat(table).to_dict("records") for name, table in self.tables.items()}
        records = {name: [*map(_plain, rows[name])] for name in rows}
        return json.dumps(records | more, indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _plain(x) for name, x in value.items()}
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


def levels(arguments: Namespace) -> list[float]:
    return sorted(set(arguments.levels or LEVELS))


def _write(folder: Folder, outputs: Outputs) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    for name, make in outputs.tables.items():
        try:
            table = make()
        except InputError as error:  # too large for the memory, which must not cost the rest
            warn(f"{name}.csv was not written. {error}")
        else:
            tables |= _written(folder, **{name: table})
    for name, draw in outputs.figures.items():
        folder.figure(name, draw)
    return tables


def _outliers(fits: Iterable[Any], folder: Folder) -> None:
    if found := [fit.outlier_probability() for fit in fits if "outlier_rate" in fit.posterior]:
        folder.table("outliers", by_time(pd.concat(found, axis=1, sort=True)))


def of_fit(fit: Any, folder: Folder, figure: str = "fit") -> Report:
    tables = _written(folder, summary=fit.summary().rename_axis("parameter"))
    _outliers([fit], folder)
    outputs = family_of(fit).outputs.of_fit(fit)
    figures = {figure if name == "fit" else name: draw for name, draw in outputs.figures.items()}
    written = _write(folder, outputs._replace(figures=figures))
    return Report(str(fit), tables | {name: written[name] for name in written.keys() & PRINTED})


def of_batch(
    batch: sv.Batch, failures: dict[str, str], places: dict[str, str], folder: Folder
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
    tables |= _written(folder, summary=batch.summary())
    folder.table("volatility", by_time(batch.volatility()))
    _outliers(batch.values(), folder)
    if len(batch) <= MOST_DRAWN:
        for name, fit in batch.items():
            folder.figure(f"{places[str(name)]}/fit", fit.plot)
    outcomes: dict[Any, Any] = {**batch, **failures}
    report, first = Report(str(sv.Batch(outcomes)), tables), next(iter(batch.values()))
    if isinstance(first, sv.UCSVFit):
        folder.table("trend", by_time(batch.trend()))
        folder.table("filtered-trend", by_time(batch.trend(filtered=True)))
    if isinstance(first, sv.TVPFit):
        folder.table("coefficients", by_coefficient(batch.coefficients()))
        tables = _written(folder, structure=batch.structure())
        report += Report(structure.text(tables["structure"]), tables)
    return report


def of_risk(
    batch: sv.Batch, folder: Folder, arguments: Namespace, coming: dict[Any, dict[str, Any]]
) -> Report:
    """`coming` has what each fit's forecast is told of its own steps."""
    options = passed(arguments, "steps", "cumulative", "seed")
    options["levels"] = levels(arguments)
    risk = pd.concat(
        sv.Batch({name: fit}).risk(**options | coming[name]) for name, fit in batch.items()
    )
    return Report(f"Risk:\n{_shown(risk)}", _written(folder, risk=risk))


def of_forecasts(
    batch: sv.Batch, folder: Folder, arguments: Namespace, options: dict[Any, dict[str, Any]]
) -> Report:
    """One table for all of a batch's fits, each with its own `options`."""
    parts = {
        name: _forecast(fit, arguments, options[name]).tables["forecast"]()
        for name, fit in batch.items()
    }
    tables = _written(folder, forecast=pd.concat(parts, names=["series"]))
    title = "Forecasts" + " of the summed values" * arguments.cumulative
    return Report(f"{title}:\n{_shown(tables['forecast'])}", tables)


def _forecast(result: Any, arguments: Namespace, options: dict[str, Any]) -> Outputs:
    forecast = result.forecast(**passed(arguments, "steps", "seed") | options)
    chosen = np.array(levels(arguments))
    return family_of(result).outputs.of_forecast(forecast, chosen, arguments.cumulative)


def of_forecast(result: Any, folder: Folder, arguments: Namespace, **options: Any) -> Report:
    table = _write(folder, _forecast(result, arguments, options))["forecast"]
    title = "Conditional forecast" if "given" in options else "Forecast"
    values = "returns" if family_of(result).kind in ("fit", "factor_fit") else "values"
    title += f" of the summed {values}" * arguments.cumulative
    return Report(f"{title}:\n{_shown(table)}", {"forecast": table})


def of_portfolio(fit: Any, weights: Any, folder: Folder, arguments: Namespace) -> Report:
    portfolio = fit.forecast(**passed(arguments, "steps", "seed")).portfolio(weights)
    outputs = factor_report.of_portfolio(
        portfolio, np.array(levels(arguments)), arguments.cumulative
    )
    tables = _write(folder, outputs)
    step = tables["risk"].index[-1]
    parts = tables["contributions"].loc[step]
    parts = parts.sort_values(parts.columns[-1], key=abs, ascending=False)
    some = f" (the largest {LARGEST} of {len(parts)})" * (len(parts) > LARGEST)
    return Report(
        f"Risk of the portfolio{', of the summed returns' * arguments.cumulative}:\n"
        f"{_shown(tables['risk'])}\n\nContributions to the expected shortfall at step {step}{some}:"
        f"\n{_shown(parts.head(LARGEST))}",
        tables,
    )


def of_backtest(backtest: sv.Backtest, folder: Folder, arguments: Namespace) -> Report:
    chosen = levels(arguments)
    scores = _by_level({x: backtest.coverage(x).join(backtest.log_score()) for x in chosen})
    tables, sums = _written(folder, scores=scores), " of the summed returns" * backtest.cumulative
    origins = backtest.table["origin"].nunique()
    text = f"Value at risk and log score{sums} over {origins} origins:\n{_shown(scores)}"
    # A level under a half is a quantile of the gains, and has no shortfall.
    if tails := [x for x in (chosen if arguments.levels else SHORTFALL_LEVELS) if x >= 0.5]:
        tables |= _written(folder, shortfall=_by_level({x: backtest.shortfall(x) for x in tails}))
        text += f"\n\nExpected shortfall{sums}:\n{_shown(tables['shortfall'])}"
    folder.table("parameters", backtest.parameters)
    folder.figure("breaches", partial(backtest.plot_breaches, chosen[-1]))
    folder.figure("pit", backtest.plot_pit)
    return Report(text, tables)


def _by_level(tables: dict[float, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["level"]).swaplevel().sort_index()


def of_errors(backtest: sv.Backtest, folder: Folder, series: pd.Index) -> Report:
    """For values that are no returns. The errors and the intervals are the first series'."""
    table = backtest.table
    observed, horizons = table["observed"], table["horizon"]
    inside = observed.between(table["5%"], table["95%"]).astype(float).where(observed.notna())
    columns = {
        "forecasts": table["log_density"].groupby(horizons).count(),
        "log_score": backtest.log_score(),
        "rmse": ((observed - table["50%"]) ** 2).groupby(horizons).mean() ** 0.5,
        "in_90%_interval": inside.groupby(horizons).mean(),
    }
    tables = _written(folder, scores=pd.DataFrame(columns))
    folder.table("parameters", backtest.parameters)
    folder.figure("pit", backtest.plot_pit)
    return Report(
        f"Over {table['origin'].nunique()} origins, the {'joint ' * (len(series) > 1)}log score, "
        f"and the errors and intervals of {listed([series[0]])}:\n{_shown(tables['scores'])}",
        tables,
    )
