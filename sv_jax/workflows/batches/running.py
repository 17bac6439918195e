"""A batch's chunks on an executor, with checkpoints, and a second try for those that fail."""

from collections.abc import Generator, Hashable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from sv_jax.data.machine import cores
from sv_jax.errors import InputError, warn
from sv_jax.families.result import BaseFit
from sv_jax.sampling import executors
from sv_jax.sampling.driver import progress_bar
from sv_jax.sampling.hardware import Hardware, local_threads
from sv_jax.workflows.batches.checkpoints import Checkpoints
from sv_jax.workflows.batches.chunks import Chunk, Column, chunked, run_chunk

Outcomes = dict[Hashable, Any]  # a fit, or the reason why there is none


def run_batch(
    columns: Sequence[Column],
    checkpoint: Any,
    executor: Any,
    hardware: Hardware,
    chunk_size: int | None,
    progress: bool,
) -> Outcomes:
    """The outcomes of columns of any one family. After Ctrl-C, of those that have finished."""
    first = columns[0]
    first.family.job(first.settings, first.init, first.size)  # checks init
    folder = None if checkpoint is None else Checkpoints(checkpoint, columns)
    outcomes: Outcomes = {} if folder is None else folder.read()
    left = [column for column in columns if column.name not in outcomes]
    chunks = chunked(left, chunk_size, hardware)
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
    """Each chunk's outcomes. If a chunk fails as a whole, its parts are tried."""
    if not chunks:
        return
    threads = local_threads(chunks[0].columns[0].batch.engine)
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
                    again += chunk.parts()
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
