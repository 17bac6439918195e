"""A batch's columns, grouped by the program that they share and cut into tasks."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from sv_jax.families.protocol import Family
from sv_jax.families.result import convergence_problem, run_of
from sv_jax.families.running import fit_together, started
from sv_jax.results.run import Settings
from sv_jax.sampling.driver import Job
from sv_jax.sampling.hardware import Hardware
from sv_jax.sampling.settings import padded_size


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
        if self.batch.on_device:  # a full device pays for all its padding
            return padded_size(length, 4)
        return max(128, padded_size(length, 1 if length < 1024 else 2))

    def job(self) -> Job:
        return started(self.family, self.settings, self.init, self.size)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Columns that share a program."""

    columns: Sequence[Column]
    threads: int = 1

    def parts(self) -> list[Self]:
        """For another try: each column alone, or halves where that would leave a device idle."""
        count = 1 if self.columns[0].batch.engine == "cpu" else -(-len(self.columns) // 2)
        starts = range(0, len(self.columns), count)
        return [replace(self, columns=self.columns[i : i + count]) for i in starts]


def chunked(columns: Sequence[Column], most: int | None, hardware: Hardware) -> list[Chunk]:
    """Chunks of at most so many columns, the longest series first so that workers end together."""
    groups = defaultdict(list)
    for column in columns:
        # A short series may lack some labels of a season, and so have fewer parameters.
        numbers = column.family.sizes[0]
        groups[column.size, numbers, column.family.sampler_for(column.batch)].append(column)
    chunks = []
    for (size, *_), group in sorted(groups.items(), key=lambda item: -item[0][0]):
        count = most or group[0].family.fits_in_a_task(group[0].batch, size, len(columns), hardware)
        chunks += [Chunk(group[i : i + count]) for i in range(0, len(group), count)]
    return chunks


def run_chunk(chunk: Chunk) -> dict[Hashable, Any]:
    """Each column's fit, or the reason why it has none."""
    families, jobs = zip(*((x.family, x.job()) for x in chunk.columns), strict=True)
    outcomes = dict[Hashable, Any]()
    for column, fit in zip(chunk.columns, fit_together(families, jobs, chunk.threads), strict=True):
        outcomes[column.name] = run_of(fit).fault() or fit
        convergence_problem(fit)  # the fit remembers its diagnostics, so workers share them
    return outcomes
