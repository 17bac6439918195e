"""`sv.fit_many`: the same model for each of many series."""

import inspect
from collections.abc import Callable, Generator, Hashable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from types import SimpleNamespace
from typing import Any

from sv_jax.data.arguments import one_of, whole_number
from sv_jax.data.machine import cores
from sv_jax.errors import InputError, warn
from sv_jax.families.protocol import Family
from sv_jax.families.registry import family_for
from sv_jax.families.result import BaseFit
from sv_jax.families.series.data import Observations
from sv_jax.families.series.family import SAMPLERS, SeriesFamily
from sv_jax.families.series.fitting import fit
from sv_jax.families.series.given_extras import warn_if_narrow
from sv_jax.families.tvp.family import TVPFamily, UCSVFamily
from sv_jax.families.tvp.fitting import fit_tvp, fit_ucsv
from sv_jax.kernels.parameters import named_model, with_defaults
from sv_jax.kernels.tvp.arguments import with_trend_defaults, with_tvp_defaults
from sv_jax.results.diagnostics import warn_of
from sv_jax.sampling import executors
from sv_jax.sampling.driver import progress_bar
from sv_jax.sampling.settings import PRECISIONS, check_precision
from sv_jax.workflows.batches.checkpoints import Checkpoints
from sv_jax.workflows.batches.chunks import Chunk, Column, chunked, run_chunk
from sv_jax.workflows.batches.columns import prepare_columns, tally
from sv_jax.workflows.batches.result import Batch

KEPT_PATHS = 10
EXTRAS = ("realized", "variance_X", "season")
INTERRUPTED = "Interrupted before it was fitted."
FUNCTIONS: dict[type[Family], Any] = {SeriesFamily: fit, TVPFamily: fit_tvp, UCSVFamily: fit_ucsv}

Outcomes = dict[Hashable, Any]  # a fit, or the reason why there is none


def fit_many(
    frame: Any,
    model: str = "sv",
    *,
    family: str | None = None,
    keep_paths: int | str | None = None,
    init: dict[str, Any] | BaseFit | Batch | None = None,
    checkpoint: Any = None,
    executor: Any = None,
    chunk_size: int | None = None,
    **keywords: Any,
) -> Batch:
    """Fit each column on its own, with the keywords of `sv.fit`, `sv.fit_tvp` or `sv.fit_ucsv`.

    A column that cannot be fitted goes into `.failures`, and changes no other column's draws.
    Ctrl-C gives the columns that have finished.

    Args:
        frame: A table with a column for each series, or a dict of series with their own dates.
        family: "tvp" for drifting coefficients, or "ucsv" for a trend. By default, as `sv.fit`.
        keep_paths: Whole paths kept per chain. By default only a few.
        init: Start values or a fit, for every column; or an earlier batch, matched by name.
        checkpoint: A folder for finished chunks. The same call skips those that it finds there.
        executor: A `concurrent.futures.Executor` or a Dask client. By default, this machine.
        chunk_size: The most columns in one task. By default it follows from their length.
        keywords: The others of that function. `realized` has a column for each series, matched by
            name. `X`, `variance_X` and `season` are the same for every column. `seed` sets a
            column's draws together with its name. With `ess`, each column stops by itself.

    Raises:
        InputError: An argument, the index or the checkpoint folder cannot be used, or no column.

    Warns:
        InputWarning: Once, for the columns that cannot be fitted.
        ConvergenceWarning: Once, for those whose chains have not converged.
    """
    if (kind := family_for(family, keywords)) not in FUNCTIONS:
        raise InputError(
            "fit_many fits each column on its own. To model them together, with lags or factors, "
            "use sv.fit_var or sv.fit_factor."
        )
    call = inspect.signature(FUNCTIONS[kind]).bind(frame, model=model, **keywords)
    call.apply_defaults()
    given = SimpleNamespace(**{"mean": "constant", "X": None, "sampler": "auto"} | call.arguments)
    named_model(model)
    one_of("sampler", given.sampler, SAMPLERS)
    precision = one_of("precision", given.precision, PRECISIONS)
    executors.check_executor(executor)
    chunk_size = None if chunk_size is None else whole_number("chunk_size", chunk_size, 1)
    check = _check(kind, given)
    extras = {name: keywords[name] for name in EXTRAS if name in keywords}
    prepared = prepare_columns(frame, given.mean, given.X, check, kind is SeriesFamily, **extras)
    usable = {name: data for name, data in prepared.items() if not isinstance(data, str)}
    longest = max(usable.values(), key=lambda data: len(data.index))
    shared = _family(kind, longest, given)
    keep_paths = KEPT_PATHS if keep_paths is None else keep_paths
    lengths = given.draws, given.warmup, given.chains, given.thin, keep_paths
    # A column's padding is less than its length.
    fits = max(2 * sum(len(x.index) for x in usable.values()) / len(longest.index), len(usable))
    run = *lengths, given.seed, given.engine, precision
    settings = shared.settings(*run, ess=given.ess, fits=fits)
    columns = [
        Column(name, shared.on(data), init.get(name) if isinstance(init, Batch) else init, settings)
        for name, data in usable.items()
    ]
    return _batch(prepared, run_batch(columns, checkpoint, executor, chunk_size, given.progress))


def _check(kind: type[Family], given: SimpleNamespace) -> Callable[[Observations], None]:
    """What a lone fit would refuse or doubt in a column, beyond what any series must pass."""
    if kind is SeriesFamily:
        return partial(_check_series, given=given)
    if kind is TVPFamily:
        return lambda _: None
    priors = with_trend_defaults(given.priors, given.step_priors, given.model)

    def check(data: Observations) -> None:
        if doubt := UCSVFamily(data, given.model, priors).doubt():
            warn(doubt)

    return check


def _check_series(data: Observations, given: SimpleNamespace) -> None:
    check_precision(data.observed, given.precision)
    if data.extras.labels is not None:  # a short series may lack a label that the prior counts on
        with_defaults(given.priors, given.model, len(data.coefficients), data.extras.shapes)


def _family(kind: type[Family], data: Observations, given: SimpleNamespace) -> Family:
    """On data that are checked already."""
    model, priors, count = given.model, given.priors, len(data.coefficients)
    if kind is TVPFamily:
        return TVPFamily(data, model, with_tvp_defaults(priors, model, count))
    if kind is UCSVFamily:
        return UCSVFamily(data, model, with_trend_defaults(priors, given.step_priors, model))
    complete = with_defaults(priors, model, count, data.extras.shapes)
    if priors is None or priors.gamma is None:
        warn_if_narrow(data.extras)
    return SeriesFamily(data, model, complete, given.sampler)


def run_batch(
    columns: Sequence[Column],
    checkpoint: Any,
    executor: Any,
    chunk_size: int | None,
    progress: bool,
) -> Outcomes:
    """The outcomes of columns of any one family. After Ctrl-C, of those that have finished."""
    columns[0].job()  # checks init
    folder = None if checkpoint is None else Checkpoints(checkpoint, columns)
    outcomes: Outcomes = {} if folder is None else folder.read()
    left = [column for column in columns if column.name not in outcomes]
    chunks = chunked(left, chunk_size, cores())
    with progress_bar(progress, len(left), "series") as bar:
        try:
            with closing(_run(chunks, executor)) as results:
                for result in results:
                    outcomes |= result
                    folder = _keep(result, folder)
                    bar.update(len(result))
        except KeyboardInterrupt:
            if not outcomes:
                raise
    return outcomes


def _run(
    chunks: Sequence[Chunk], executor: Any, retrying: bool = False
) -> Generator[Outcomes, None, None]:
    """Each chunk's outcomes. If a chunk fails as a whole, its columns are tried one by one."""
    if not chunks:
        return
    threads = cores() if chunks[0].columns[0].batch.engine == "cpu" else 1
    if executor is None:  # cores that no chunk would use go to the chains
        chunks = [replace(chunk, threads=max(1, cores() // len(chunks))) for chunk in chunks]
    again = []
    with closing(executors.finished(executor, run_chunk, chunks, threads, retrying)) as ended:
        for number, future in ended:
            chunk = chunks[number]
            try:
                result = future.result()
            except Exception as error:
                if len(chunk.columns) > 1:
                    again += [replace(chunk, columns=[column]) for column in chunk.columns]
                    continue
                result = {chunk.columns[0].name: executors.reason(error)}
            yield result
    yield from _run(again, executor, retrying=True)


def _keep(result: Outcomes, folder: Checkpoints | None) -> Checkpoints | None:
    """Write a chunk's fits. A full disk ends the checkpoints, and not the batch."""
    fits = {name: x for name, x in result.items() if isinstance(x, BaseFit)}
    if folder is not None and fits:
        try:
            folder.write(fits)
        except InputError as error:
            warn(f"{error} The batch goes on without checkpoints.")
            return None
    return folder


def _batch(prepared: dict[Hashable, Observations | str], outcomes: Outcomes) -> Batch:
    everything = {
        name: data if isinstance(data, str) else outcomes.get(name, INTERRUPTED)
        for name, data in prepared.items()
    }
    batch = Batch(everything)
    lost = {name: why for name, why in batch.failures.items() if prepared[name] is not why}
    if lost:
        warn_of(tally(lost, len(prepared), "did not finish, and are listed in .failures"))
    if batch.doubts:
        warn_of(tally(batch.doubts, len(prepared), "are listed in .doubts"))
    return batch
