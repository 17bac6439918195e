"""Each command: read, check the folder, call the library, save, and only then report."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import pandas as pd

import sv_jax as sv
from sv_jax.cli import inputs, reports, scenario, weights
from sv_jax.cli import var as autoregression
from sv_jax.cli.cache import using_store
from sv_jax.cli.console import Console
from sv_jax.cli.folder import Folder, folder_names
from sv_jax.cli.inputs import Source, passed
from sv_jax.cli.signals import Signals
from sv_jax.data.files.report import counted, listed
from sv_jax.errors import InputError, warn
from sv_jax.families.result import family_of

RUN = ("draws", "ess", "warmup", "chains", "thin", "keep_paths", "seed")


@dataclass
class Task:
    """A command's arguments and surroundings."""

    arguments: Namespace
    console: Console
    signals: Signals
    folder: Folder

    def sample(self, what: str, function: Any, *data: Any, **options: Any) -> Any:
        arguments = self.arguments
        unit = ", as log returns in percent" if getattr(arguments, "prices", False) else ""
        self.console.note(f"Fitting {what}{unit}...")
        options = passed(arguments, "model", "mean", "sampler", *RUN) | options
        with using_store(arguments, self.console):
            return function(*data, progress=not arguments.quiet, **options)

    def returns(self, values: Any) -> Any:
        return inputs.returns(values, self.arguments, self.console, demean=self.arguments.demean)

    def save(self, fits: dict[str, Any]) -> None:
        with self.signals.held():
            for name, fit in fits.items():
                self.folder.save(name, fit)


def run(arguments: Namespace, console: Console, signals: Signals) -> None:
    source: Any = None
    if "lags" in arguments:
        autoregression.check(arguments)
    if "file" in arguments:
        source = inputs.table(arguments, console)
    elif "saved" in arguments:
        arguments.saved = inputs.saved_path(arguments.saved)
        source = sv.load(arguments.saved)
    out = arguments.out or arguments.saved.parent
    read = passed(arguments, "file", "given", "future", "weights").values()
    folder = Folder(out, plots=arguments.plots, sources=read)
    report = COMMANDS[arguments.command](Task(arguments, console, signals, folder), source)
    files = [str(path) for path in folder.written]
    if arguments.json:
        more = {"files": files, "warnings": console.warnings, "interrupted": bool(signals.status)}
        console.result(report.to_json(**more))
    else:
        console.result(report.text)
    names = [path.name for path in folder.written if path.parent == out]
    rest = f" and {counted(len(files) - len(names), 'file')} in series" * (len(files) > len(names))
    console.note(f"Wrote {', '.join(names)}{rest} to {out}")


def demo(task: Task, _: None) -> reports.Report:
    y = sv.log_returns(sv.datasets.exrates()["USD"], percent=True, demean=True)
    result = task.sample("daily returns of the euro in US dollars (source: ECB)", sv.fit, y)
    task.save({"fit.nc": result})
    return reports.of_fit(result, task.folder, "demo")


def fit(task: Task, source: Source) -> reports.Report:
    """What a forecast needs is checked before any sampling."""
    arguments, console, frame, known = task.arguments, task.console, source.frame, source.variance
    asked = arguments.steps or arguments.levels or arguments.cumulative
    if frame.shape[1] > 1:
        returns, failures = inputs.returns_apart(frame, arguments, console)
        keywords, coming = known.keywords(returns, arguments, console), None
        try:
            usable = {name: y for name, y in returns.items() if y.notna().any()}
            coming = {
                x: scenario.of_variance(arguments, console, y, known) for x, y in usable.items()
            }
        except InputError as error:
            if asked:
                raise
            warn(f"risk.csv is not written. {error}")
        batch, report = _fit_many(task, frame.columns, returns, failures, **keywords)
        return report + reports.of_risk(batch, task.folder, arguments, coming) if coming else report
    _refuse_checkpoint(arguments)
    y = task.returns(frame.iloc[:, 0])
    keywords = known.keywords(y, arguments, console)
    options = scenario.of_variance(arguments, console, y, known) if asked else {}
    result = task.sample(listed([*frame]), sv.fit, y, **keywords)
    task.save({"fit.nc": result})
    report = reports.of_fit(result, task.folder)
    if asked:
        report += reports.of_forecast(result, task.folder, arguments, **options)
    return report


def _refuse_checkpoint(arguments: Namespace) -> None:
    if arguments.checkpoint:
        raise InputError(
            "--checkpoint is for several columns. One column's fit is saved when it is "
            "interrupted, and sv.resume goes on from there."
        )


def _fit_many(
    task: Task, names: pd.Index, columns: dict[Any, Any], failures: dict[str, str], **options: Any
) -> tuple[sv.Batch, reports.Report]:
    if failures:
        name, why = next(iter(failures.items()))
        warn(f"No returns can be made of {listed([*failures])}. In {listed([name])}, {why}")
    task.folder.subfolder("series")
    what = f"{counted(len(columns), 'column')}, each on its own"
    options |= passed(task.arguments, "checkpoint", "family")
    batch = task.sample(what, sv.fit_many, columns, **options)
    places = {name: f"series/{safe}" for name, safe in folder_names(names).items()}
    task.save({f"{places[name]}/fit.nc": one for name, one in batch.items()})
    return batch, reports.of_batch(batch, failures, places, task.folder)


def factor(task: Task, source: Source) -> reports.Report:
    """The weights are checked before any sampling."""
    arguments, Y = task.arguments, task.returns(source.frame)
    held = None if arguments.weights is None else weights.at_end(arguments, task.console, Y)
    what = f"the factor model to {counted(Y.shape[1], 'column')}"
    result = task.sample(what, sv.fit_factor, Y, **passed(arguments, "factors", "restrict"))
    task.save({"fit.nc": result})
    report = reports.of_fit(result, task.folder)
    if held is not None:
        report += reports.of_portfolio(result, held, task.folder, arguments)
    elif arguments.steps or arguments.levels or arguments.cumulative:
        report += reports.of_forecast(result, task.folder, arguments)
    return report


def var(task: Task, source: Source) -> reports.Report:
    arguments, X = task.arguments, source.regressors
    Y, options = autoregression.series(source, arguments, task.console), None
    if arguments.steps or arguments.given or arguments.levels or arguments.cumulative:
        future = None if X is None else X[X.index > Y.index[-1]]
        options = scenario.options(arguments, task.console, Y, future, arguments.file)
    what = f"a VAR with {counted(arguments.lags, 'lag')} to {listed([*Y])}"
    result = task.sample(what, sv.fit_var, Y, **autoregression.options(source, arguments))
    task.save({"fit.nc": result})
    report = reports.of_fit(result, task.folder)
    if options:
        report += reports.of_forecast(result, task.folder, arguments, **options)
    return report


def drifting(task: Task, source: Source) -> reports.Report:
    """`tvp` and `ucsv`. What their forecasts need is checked before any sampling."""
    arguments, names = task.arguments, source.frame.columns
    columns, failures, X = inputs.regression(source, arguments, task.console)
    options, coming = {} if X is None else {"X": X}, {}
    if arguments.steps or arguments.levels or arguments.cumulative:
        for name, y in columns.items():
            past = y.loc[: y.last_valid_index()].to_frame()
            future = None if X is None else X[X.index > past.index[-1]]
            coming[name] = scenario.options(arguments, task.console, past, future, arguments.file)
    if len(names) > 1:
        batch, report = _fit_many(task, names, columns, failures, **options)
        if coming:
            report += reports.of_forecasts(batch, task.folder, arguments, coming)
        return report
    _refuse_checkpoint(arguments)
    what = listed([*names]) + ("" if X is None else f" on {listed([*X])}")
    function = sv.fit_tvp if arguments.family == "tvp" else sv.fit_ucsv
    result = task.sample(what, function, columns[names[0]], **options)
    task.save({"fit.nc": result})
    report = reports.of_fit(result, task.folder)
    if coming:
        report += reports.of_forecast(result, task.folder, arguments, **coming[names[0]])
    return report


def forecast(task: Task, saved: Any) -> reports.Report:
    arguments, options = task.arguments, {}
    if not arguments.future:
        autoregression.refuse(arguments, ("transform",), "applies only to the file of --future")
    data, is_var = family_of(saved).data, isinstance(saved, sv.VARFit)
    if family_of(saved).kind != "factor_fit":
        autoregression.refuse(arguments, ("weights",), "is for a saved fit of the factor model")
    if not is_var:
        autoregression.refuse(arguments, ("given",), "is for a saved VAR")
    if not scenario.has_own_labels(data):
        autoregression.refuse(arguments, ("season",), "is for a fit whose season had labels")
    if is_var or scenario.needs_future(data):
        options = scenario.of_saved(arguments, task.console, data)
    else:
        autoregression.refuse(arguments, ("future",), "is for a saved VAR or fit with regressors")
    if arguments.weights is not None:
        held = weights.at_end(arguments, task.console, data.frame)
        return reports.of_portfolio(saved, held, task.folder, arguments)
    return reports.of_forecast(saved, task.folder, arguments, **options)


def rolling(task: Task, source: Source) -> reports.Report:
    arguments, frame = task.arguments, source.frame
    if arguments.lags is None and arguments.factors is None and frame.shape[1] > 1:
        together = ", or give --factors or --lags to model them together" * (not arguments.family)
        raise InputError(
            f"The file has the columns {listed([*frame])}. Choose one with --column{together}."
        )
    levels = reports.levels(arguments)
    if arguments.lags:
        values = autoregression.series(source, arguments, task.console)
        options = autoregression.options(source, arguments)
    elif arguments.family:
        whole = Namespace(**vars(arguments) | {"demean": False})  # left to the windows
        columns, _, X = inputs.regression(source, whole, task.console)
        (values,) = columns.values()
        options = {"family": arguments.family} | ({} if X is None else {"X": X})
    else:
        values = frame.iloc[:, 0] if arguments.factors is None else frame
        values = inputs.returns(values, arguments, task.console, demean=False)  # left to windows
        options = passed(arguments, "factors")
        options |= source.variance.keywords(values, arguments, task.console)
        if arguments.weights is not None:
            options["weights"] = weights.by_date(arguments, task.console, values.columns)
    backtest = task.sample(
        f"windows of {listed([*frame])}",
        sv.rolling,
        values,
        quantiles=sorted({0.05, 0.5, 0.95, *(round(1 - level, 10) for level in levels)}),
        **passed(arguments, "window", "expanding", "refit_every", "horizons", "demean"),
        cumulative=arguments.cumulative,
        **options,
    )
    with task.signals.held():
        task.folder.table("rolling", backtest.table)
        if backtest.weights is not None and arguments.weights is not None:
            task.folder.table("rolling-weights", backtest.weights)
    if arguments.lags or arguments.family:
        return reports.of_errors(backtest, task.folder, frame.columns)
    return reports.of_backtest(backtest, task.folder, arguments)


def resume(task: Task, saved: Any) -> reports.Report:
    if task.arguments.draws is None and task.arguments.ess is None:
        raise InputError("resume needs --draws or --ess. See `sv-jax resume --help`.")
    result = task.sample(f"{task.arguments.saved} further", sv.resume, saved)
    task.save({task.arguments.saved.name: result})
    return reports.of_fit(result, task.folder)


COMMANDS: dict[str, Any] = {
    command.__name__: command for command in (demo, fit, factor, var, forecast, rolling, resume)
} | dict.fromkeys(("tvp", "ucsv"), drifting)
