"""A batch's columns, grouped by the program that they share and cut into tasks."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import numpy as np

from sv_jax.families.protocol import Family
from sv_jax.families.result import convergence_problem, run_of
from sv_jax.families.running import Fits
from sv_jax.results.run import Settings
from sv_jax.sampling.driver import Job
from sv_jax.sampling.settings import padded_size

# Observations times chains in a chunk: a few seconds of one core, or enough to fill a device.
CPU_CHUNK = 2**14
DEVICE_CHUNK = 2**21


class Column(NamedTuple):
    """One fit of a batch. Its seed and its padded length must not depend on the other columns."""

    name: Hashable
    family: Family
    init: Any
    batch: Settings

    @property
    def settings(self) -> Settings:
        """Its seed is the batch's, followed by a hash of its name."""
        digest = hashlib.sha256(str(self.name).encode(errors="backslashreplace")).digest()
        words = np.frombuffer(digest[:8], "<u4").tolist()
        return replace(self.batch, seed=(*self.batch.seed, *words))

    @property
    def size(self) -> int:
        length = self.family.sizes[2]
        return max(128, padded_size(length, 1 if length < 1024 else 2))

    def job(self) -> Job:
        return self.family.job(self.settings, self.init, self.size)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Columns that share a program."""

    columns: Sequence[Column]
    threads: int = 1


def chunked(columns: Sequence[Column], most: int | None, workers: int) -> list[Chunk]:
    """Chunks of at most so many columns, the longest series first so that workers end together."""
    groups = defaultdict(list)
    for column in columns:
        # A short series may lack some labels of a season, and so have fewer parameters.
        numbers = column.family.sizes[0]
        groups[column.size, numbers, column.family.sampler_for(column.batch)].append(column)
    chunks = []
    for (size, *_), group in sorted(groups.items(), key=lambda item: -item[0][0]):
        values = size * group[0].batch.chains
        if group[0].batch.engine == "cpu":
            usual = min(CPU_CHUNK // values, len(columns) // (4 * workers))
        else:
            room = CPU_CHUNK if jax.default_backend() == "cpu" else DEVICE_CHUNK
            usual = room * jax.local_device_count() // values
        count = most or max(1, usual)
        chunks += [Chunk(group[i : i + count]) for i in range(0, len(group), count)]
    return chunks


def run_chunk(chunk: Chunk) -> dict[Hashable, Any]:
    """Each column's fit, or the reason why it has none."""
    families, jobs = zip(*((x.family, x.job()) for x in chunk.columns), strict=True)
    outcomes = dict[Hashable, Any]()
    for column, fit in zip(chunk.columns, Fits(families, jobs).run(chunk.threads), strict=True):
        outcomes[column.name] = run_of(fit).fault() or fit
        convergence_problem(fit)  # the fit remembers its diagnostics, so workers share them
    return outcomes
