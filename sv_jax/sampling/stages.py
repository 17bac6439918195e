"""A run toward an effective sample size, as stages that each resume the one before.

The stages' lengths follow from the settings alone. So a series stops at the same draw on any number
of cores and beside any other series, and its draws are the first of a run of fixed length.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sv_jax.results.run import Run, Settings
from sv_jax.sampling.driver import Job

FEWEST_DRAWS = 150  # in a chain; on fewer, the diagnostics would often pass by chance
GROWTH = 1.25


def lengths(settings: Settings, done: int) -> Iterator[int]:
    """The draws, beyond those done, after which to look at the diagnostics."""
    if settings.ess is not None:
        draws = max(FEWEST_DRAWS, math.ceil(GROWTH * settings.ess / settings.chains))
        while draws < settings.draws:
            if draws > done:
                yield draws
            draws = math.ceil(GROWTH * draws)
    yield settings.draws


def stage(job: Job, draws: int, earlier: Run | None) -> Job:
    """The part of a job that takes an earlier run to so many draws."""
    if job.settings.ess is None:
        return job
    count = min(job.settings.keep_paths, draws)
    if earlier is not None:
        done = earlier.settings.draws
        earlier = _with_paths(earlier, count * done // draws, draws / max(count, 1))
        count = min(count, len(earlier.path_draws) + draws - done)
    settings = replace(job.settings, draws=draws, keep_paths=count)
    return job._replace(settings=settings, earlier=earlier)


def _with_paths(run: Run, count: int, spacing: float) -> Run:
    """Make room for new paths: keep so many old ones, those nearest to an even spacing."""
    if count >= len(held := run.path_draws):
        return run
    steps = np.arange(count)
    nearest = np.searchsorted((held[1:] + held[:-1]) / 2, (steps + 1) * spacing - 1)
    slots = steps + np.maximum.accumulate(np.clip(nearest - steps, 0, len(held) - count))
    paths = {name: x[:, slots] for name, x in run.paths.items()}
    return replace(run, paths=paths, path_draws=held[slots])
