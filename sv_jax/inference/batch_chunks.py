"""A batch's columns, grouped by the program that they share and cut into tasks."""

import hashlib
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from sv_jax.data.observations import Observations
from sv_jax.inference.univariate import SAMPLERS, make_job, make_kernel
from sv_jax.priors.choices import Priors
from sv_jax.results.fit import Fit
from sv_jax.results.run import Run, Settings
from sv_jax.sampling.driver import run_jobs
from sv_jax.sampling.settings import padded_size

# Observations times chains in a chunk: a few seconds of one core, or enough to fill a device.
CPU_CHUNK = 2**14
DEVICE_CHUNK = 2**21


@dataclass(frozen=True, eq=False)
class Recipe:
    """What all columns have in common."""

    model: str
    priors: Priors
    sampler: str
    settings: Settings

    def settings_for(self, data: Observations) -> Settings:
        """A column's seed is the batch's, followed by a hash of its name."""
        digest = hashlib.sha256(str(data.name).encode(errors="backslashreplace")).digest()
        words = np.frombuffer(digest[:8], "<u4").tolist()
        return replace(self.settings, seed=(*self.settings.seed, *words))

    def size_for(self, data: Observations) -> int:
        """A column's padded length. It sets the draws, so it must not depend on other columns."""
        length = len(data.index)
        if self.sampler == "nuts":
            return length
        return max(128, padded_size(length, 1 if length < 1024 else 2))

    def fit(self, data: Observations, run: Run) -> Fit:
        return Fit(data, self.model, self.priors, self.sampler, run)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Columns of one padded length, each with its `init`."""

    recipe: Recipe
    columns: Sequence[tuple[Observations, Any]]
    threads: int = 1


def chunked(
    recipe: Recipe, columns: Sequence[tuple[Observations, Any]], most: int | None, workers: int
) -> list[Chunk]:
    """Chunks of at most so many columns, the longest series first so that workers end together."""
    groups = defaultdict(list)
    for data, init in columns:
        kernel = make_kernel(recipe.sampler, data, recipe.settings)
        groups[recipe.size_for(data), kernel].append((data, init))
    chunks = []
    for (size, _), group in sorted(groups.items(), key=lambda item: -item[0][0]):
        values = size * recipe.settings.chains
        if recipe.settings.engine == "cpu":
            usual = min(CPU_CHUNK // values, len(columns) // (4 * workers))
        else:
            room = CPU_CHUNK if jax.default_backend() == "cpu" else DEVICE_CHUNK
            usual = room * jax.local_device_count() // values
        count = most or max(1, usual)
        chunks += [Chunk(recipe, group[i : i + count]) for i in range(0, len(group), count)]
    return chunks


def run_chunk(chunk: Chunk) -> dict[Hashable, Fit | str]:
    """Each column's fit, or the reason why it has none."""
    recipe, first = chunk.recipe, chunk.columns[0][0]
    size, kernel = recipe.size_for(first), make_kernel(recipe.sampler, first, recipe.settings)
    jobs = [
        make_job(data, recipe.model, recipe.priors, recipe.settings_for(data), init, size)
        for data, init in chunk.columns
    ]
    runs = run_jobs(kernel, jobs, size * SAMPLERS[recipe.sampler][2], chunk.threads)
    outcomes: dict[Hashable, Fit | str] = {}
    for (data, _), run in zip(chunk.columns, runs, strict=True):
        if (fault := _fault(run)) is None:
            outcomes[data.name] = fit = recipe.fit(data, run)
            fit._convergence_problem()  # the fit remembers its diagnostics, so workers share them
        else:
            outcomes[data.name] = fault
    return outcomes


def _fault(run: Run) -> str | None:
    for name, values in [*run.draws.items(), *run.sums.items()]:
        if len(where := np.argwhere(~np.isfinite(values))):
            return (
                f"Chain {where[0, 0]} gave values of {name} that are not finite. Check the series "
                "for errors, and the priors against its scale."
            )
    return None
