"""`sv.fit_many`: the same model for each of many series."""

from collections.abc import Hashable
from typing import Any

from sv_jax.data.arguments import whole_number
from sv_jax.families.protocol import Family
from sv_jax.families.registry import family_for
from sv_jax.families.result import BaseFit
from sv_jax.results.diagnostics import warn_of
from sv_jax.sampling import executors
from sv_jax.sampling.hardware import hardware_of
from sv_jax.workflows.batches.chunks import Column
from sv_jax.workflows.batches.columns import tally
from sv_jax.workflows.batches.members import arguments, members
from sv_jax.workflows.batches.result import Batch
from sv_jax.workflows.batches.running import Outcomes, run_batch

KEPT_PATHS = 10
INTERRUPTED = "Interrupted before it was fitted."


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
            With `lags=` or `factors=`, a dict of tables: each is then one member, and takes the
            keywords of `sv.fit_var` or `sv.fit_factor`.
        family: "tvp" for drifting coefficients, or "ucsv" for a trend. By default, as `sv.fit`.
        keep_paths: Whole paths kept per chain. By default only a few.
        init: Start values or a fit, for every column; or an earlier batch, matched by name.
        checkpoint: A folder for finished chunks. The same call skips those that it finds there.
        executor: A `concurrent.futures.Executor` or a Dask client. By default, this machine.
        chunk_size: The most columns in one task. By default it follows from their length, and
            from the workers' devices and memory.
        keywords: The others of that function. `realized` has a column for each series, matched by
            name. `X`, `variance_X` and `season` are the same for every column. `seed` sets a
            column's draws together with its name. With `ess`, each column stops by itself.

    Raises:
        InputError: An argument, the index or the checkpoint folder cannot be used, or no column.

    Warns:
        InputWarning: Once, for the columns that cannot be fitted.
        ConvergenceWarning: Once, for those whose chains have not converged.
    """
    given = arguments(kind := family_for(family, keywords), model, keywords)
    executors.check_executor(executor)
    chunk_size = None if chunk_size is None else whole_number("chunk_size", chunk_size, 1)
    prepared, hardware = members(kind, frame, given), hardware_of(executor)
    usable = {name: x for name, x in prepared.items() if not isinstance(x, str)}
    sizes = {name: x.data.observed.size for name, x in usable.items()}
    largest = max(sizes, key=sizes.__getitem__)
    keep_paths = KEPT_PATHS if keep_paths is None else keep_paths
    settings = usable[largest].settings(
        *(given.draws, given.warmup, given.chains, given.thin, keep_paths),
        *(given.seed, given.engine, given.precision),
        ess=given.ess,
        fits=max(2 * sum(sizes.values()) / sizes[largest], len(usable)),  # padding at most doubles
        width=sum(x.width for x in usable.values()),
        hardware=hardware,
    )
    columns = [
        Column(name, x, init.get(name) if isinstance(init, Batch) else init, settings)
        for name, x in usable.items()
    ]
    outcomes = run_batch(columns, checkpoint, executor, hardware, chunk_size, given.progress)
    return _batch(prepared, outcomes)


def _batch(prepared: dict[Hashable, Family | str], outcomes: Outcomes) -> Batch:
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
