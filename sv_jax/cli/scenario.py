"""What a forecast is told of the coming steps: conditions, and its regressors' values."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import sv_jax as sv
from sv_jax.cli.console import Console
from sv_jax.cli.inputs import passed, period_of
from sv_jax.cli.variance import Variance, labels
from sv_jax.data.calendar import future_dates, require_after
from sv_jax.data.files.report import counted, listed, quoted
from sv_jax.data.files.spellings import folded
from sv_jax.data.tables import describe_row, is_dated, local_times
from sv_jax.errors import InputError
from sv_jax.families.series.data import Observations

FURTHEST = 10_000  # steps of a daily or weekly calendar in which a date is looked for


def options(
    arguments: Namespace,
    console: Console,
    series: pd.DataFrame,
    future: pd.DataFrame | None,
    source: str,
) -> dict[str, Any]:
    """The keywords of `forecast`. `future` has the regressors' later rows, from `source`."""
    found, steps, past = {}, arguments.steps, series.index
    daily = future is not None and len(future) > 0 and is_dated(past) and not period_of(past)
    calendar = future.index if future is not None and daily and is_dated(future.index) else None
    if arguments.given:
        given = _conditions(arguments, console, series.columns)
        given.index = _steps(given.index, past, arguments.given, calendar)
        last = int(given.last_valid_index())
        if steps is not None and last > steps:
            raise InputError(f"{arguments.given} runs to step {last}. Raise --steps to {last}.")
        steps = steps or last
        found["given"] = given.reindex(range(1, steps + 1)).reset_index(drop=True)
    steps = steps or 1
    if future is not None:
        rows = future.set_axis(_steps(future.index, past, source, calendar))
        # One step more than there are rows shows a lack, however many steps are asked for.
        rows = rows.reindex(range(1, min(steps, len(rows) + 1) + 1))
        if len(holes := np.argwhere(rows.isna().to_numpy())):
            raise InputError(
                f"The forecast needs {quoted(rows.columns[holes[0, 1]])} for "
                f"{counted(steps, 'step')} after {describe_row(past[-1])}, but {source} has no "
                f"value for step {holes[0, 0] + 1}. Add rows that hold the regressors alone."
            )
        found["X"] = rows.reset_index(drop=True) if calendar is None else future.iloc[:steps]
    return found | {"steps": steps}


def of_variance(
    arguments: Namespace, console: Console, y: pd.Series, known: Variance
) -> dict[str, Any]:
    """The same for one series, from the rows of its file that follow its last value."""
    season = [known.season.astype(float)] if isinstance(known.season, pd.Series) else []
    covariates = [] if known.covariates is None else [known.covariates]
    if not (season or covariates):
        return {}
    table, past = pd.concat([*covariates, *season], axis=1), y.loc[: y.last_valid_index()]
    table = table.loc[table.index > past.index[-1], ~table.columns.duplicated()]
    found = options(arguments, console, past.to_frame(), table, arguments.file)
    return _shared_out(
        found, [], [x for each in covariates for x in each], [x.name for x in season]
    )


def _shared_out(
    found: dict[str, Any], regressors: list[str], covariates: list[str], season: list[str]
) -> dict[str, Any]:
    """The columns of `found["X"]`, each under the keyword that takes it."""
    table, keywords = found["X"], {"steps": found["steps"]}
    for keyword, names in ("X", regressors), ("variance_X", covariates):
        keywords |= {keyword: table[names]} if names else {}
    if season:
        keywords["season"] = labels(table[season]).to_numpy()
    return keywords


def of_saved(arguments: Namespace, console: Console, data: Any) -> dict[str, Any]:
    """The same, for a saved fit's data."""
    if not isinstance(data, Observations):
        return _of_saved(arguments, console, data.frame, data.regressors)
    extras, season = data.extras, [arguments.season] if arguments.season else []
    if has_own_labels(data) and not season:
        raise InputError(
            "The fit's season has labels of its own. Give the coming ones as a column of whole "
            "numbers in --future FILE, and its name in --season."
        )
    columns = dict(zip(data.regressor_names, data.regressors.T, strict=True))
    if extras.names:
        columns |= dict(zip(extras.names, extras.covariates.T, strict=True))
    known = pd.DataFrame(dict.fromkeys(season, np.nan) | columns, data.labels)
    found = _of_saved(arguments, console, pd.DataFrame(index=data.labels), known)
    return _shared_out(found, [*data.regressor_names], [*extras.names], season)


def has_own_labels(data: Any) -> bool:
    """Whether it has a season that its dates do not tell."""
    return (
        isinstance(data, Observations) and "season" in data.extras.keywords and not data.extras.rule
    )


def needs_future(data: Any) -> bool:
    """Whether a forecast from the data of one series must be told of its steps."""
    return isinstance(data, Observations) and bool(
        data.regressor_names or data.extras.names or has_own_labels(data)
    )


def _of_saved(
    arguments: Namespace, console: Console, frame: pd.DataFrame, known: pd.DataFrame
) -> dict[str, Any]:
    names, path = known.columns, arguments.future
    if len(names) and not path:
        raise InputError(
            f"The fit has the regressors {listed([*names])}. Give their coming values in "
            "--future FILE."
        )
    if path and not len(names):
        raise InputError("--future is for regressors, and the fit has none. For series: --given.")
    future = None
    if path:
        table = _read(path, arguments, console, columns=[*names], transform=arguments.transform)
        if table.shape[1] != len(names):
            raise InputError(f"{path} must have one column for each of {listed([*names])}.")
        future = _later(table.set_axis(names, axis=1), known, path)
    return options(arguments, console, frame, future, path)


def _read(path: str, arguments: Namespace, console: Console, **options: Any) -> pd.DataFrame:
    table = sv.read_table(path, **passed(arguments, "dayfirst"), **options)
    console.note(table.attrs["description"])
    facts = table.attrs["inferred"]
    lines = range(max(facts.get("header") or [0]) + 1, facts.get("lines", [1])[0])
    empty = facts.get("empty_lines") or set(lines) - set(facts.get("skipped_lines", ()))
    if empty and not is_dated(table.index):
        raise InputError(
            f"{path} has no dates, so its rows are the steps, and one is empty. Write NA in each "
            "cell that has no value."
        )
    return table


def _conditions(arguments: Namespace, console: Console, series: pd.Index) -> pd.DataFrame:
    """With the series' names as the fit spells them."""
    table = _read(path := arguments.given, arguments, console)
    facts, names = table.attrs["inferred"], []
    if "transformed" in facts:
        raise InputError(f"{path} has transformation codes. Give conditions in the fitted units.")
    for name in [*table.columns, *facts["text_columns"]]:
        found = [x for x in series if str(x) == name]
        found = found or [x for x in series if folded(str(x)) == folded(name)]
        if name not in table.columns:
            if found:
                raise InputError(f"Column {quoted(name)} of {path} holds text. Give numbers.")
        elif len(found) != 1 or found[0] in names:
            raise InputError(
                f"Each column of {path} must name one series, and {quoted(name)} does not, or is "
                f"a repeat. Choose from {listed([*series], 30)}."
            )
        else:
            names += found
    return table.set_axis(names, axis=1)


def _later(table: pd.DataFrame, known: pd.DataFrame, path: str) -> pd.DataFrame:
    """The rows after the data. Earlier ones must agree with the fit's, or the units may differ."""
    if not (is_dated(table.index) and is_dated(known.index)):
        if len(table) >= len(known):
            raise InputError(f"Without dates, {path} must hold only the rows after the data.")
        return table
    period = period_of(known.index)
    mine, theirs = (_labels(x.index, period) for x in (table, known))
    shared = table[mine.isin(theirs)]
    fitted = known.iloc[theirs.get_indexer(mine[mine.isin(theirs)])].to_numpy()
    if len(differ := np.argwhere(np.abs(shared.to_numpy() - fitted) > 1e-6 * np.abs(fitted))):
        row, column = differ[0]
        raise InputError(
            f"In {path}, {quoted(table.columns[column])} is {shared.iat[row, column]:g} at "
            f"{describe_row(shared.index[row])}, but the fit had {fitted[row, column]:g}. Use "
            "--transform if the fit did; if the data were revised, keep only the later rows."
        )
    return table[mine > theirs[-1]]


def _labels(index: pd.Index, period: str | None) -> pd.Index:
    return local_times(index).to_period(period) if period else local_times(index)


def _steps(rows: pd.Index, past: pd.Index, path: str, calendar: pd.Index | None) -> pd.Index:
    """Each row's step, from 1. Rows with no dates are the steps in order."""
    if not (is_dated(rows) and len(rows)):
        return pd.RangeIndex(1, len(rows) + 1)
    if not is_dated(past):
        raise InputError(f"{path} has dates, and the data have none. Give a row for each step.")
    period = period_of(past)
    dates, end = _labels(rows, period), _labels(past[-1:], period)
    require_after(end, dates, path)
    if period:
        steps = pd.Index(dates.asi8 - end.asi8[0])
        if steps.has_duplicates:
            raise InputError(f"{path} has several rows in {dates[steps.duplicated()][0]}.")
        return steps
    if calendar is None and (calendar := future_dates(past, FURTHEST)) is None:
        raise InputError(
            f"The data's dates are irregular, so those of {path} name no steps. Leave them out, "
            "and give a row for each step."
        )
    if (places := local_times(calendar).get_indexer(dates)).min() < 0:
        raise InputError(
            f"{path} has a row for {describe_row(rows[places.argmin()])}, which is no date of the "
            f"forecast. Those start {listed([*map(describe_row, calendar[:3])])}."
        )
    return pd.Index(places + 1)
