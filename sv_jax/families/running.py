"""How any family is fitted: for a fixed length, or until its diagnostics are good enough."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np

from sv_jax.data.machine import cores
from sv_jax.families.protocol import Family
from sv_jax.families.result import BaseFit, convergence_problem, diagnose, has_converged, run_of
from sv_jax.results.diagnostics import warn_of
from sv_jax.results.run import Run, Settings
from sv_jax.sampling import stages
from sv_jax.sampling.driver import Interrupted, Job, progress_bar, run_jobs


class Fits:
    """Jobs that `run_jobs` can take together, and each one's latest fit."""

    def __init__(self, families: Sequence[Family], jobs: Sequence[Job]) -> None:
        self.families, self.jobs = families, jobs
        self.latest: dict[int, BaseFit] = {}

    def run(self, threads: int, bar: Any = None) -> list[BaseFit]:
        """Each job stops by itself. After Ctrl-C, `latest` holds every draw that was made."""
        first = self.jobs[0]
        going = {number: job.earlier for number, job in enumerate(self.jobs)}
        earlier = first.earlier
        done, sweeps = (0, 0) if earlier is None else (earlier.settings.draws, earlier.sweeps)
        report: Callable[[int], Any] = (lambda _: None) if bar is None else bar.update
        for draws in stages.lengths(first.settings, done):
            parts = [stages.stage(self.jobs[number], draws, run) for number, run in going.items()]
            if bar is not None:
                bar.total = parts[0].settings.sweeps - sweeps
            try:
                self._take(going, run_jobs(parts, threads, report, len(self.jobs)))
            except Interrupted as interruption:
                self._take(going, interruption.runs)
                raise
            fits = {number: self.latest[number] for number in going}
            if len(self.jobs) > 1:
                diagnose(list(fits.values()))
            if not (going := {n: run_of(fit) for n, fit in fits.items() if _goes_on(fit)}):
                break
        return list(self.latest.values())

    def _take(self, numbers: Any, runs: list[Run]) -> None:
        for number, run in zip(numbers, runs, strict=True):
            family = self.families[number]
            self.latest[number] = family.result(family.finished(run, self.jobs[number]))


def _goes_on(fit: BaseFit) -> bool:
    run = run_of(fit)
    return run.settings.ess is not None and run.fault() is None and not has_converged(fit)


def started(family: Family, settings: Settings, init: Any, size: int) -> Job:
    job = family.job(settings, init, size)
    return family.scouted(job, False) if init is None else job


def fit_together(families: Sequence[Family], jobs: Sequence[Job], threads: int) -> list[BaseFit]:
    """Their fits, in order. Jobs that share a program run as one group, halved until it fits."""
    groups = defaultdict(list)
    for number, job in enumerate(jobs):
        leaves, structure = jax.tree.flatten((job.starts[0], job.problem))
        groups[job.sampler, structure, tuple(map(np.shape, leaves))].append(number)
    fits: dict[int, BaseFit] = {}
    waiting = list(groups.values())
    while waiting:
        group = waiting.pop()
        try:
            found = Fits([families[x] for x in group], [jobs[x] for x in group]).run(threads)
        except jax.errors.JaxRuntimeError as error:
            if len(group) == 1 or not re.search("RESOURCE_EXHAUSTED|[Oo]ut of memory", str(error)):
                raise
            waiting += [group[len(group) // 2 :], group[: len(group) // 2]]
        else:
            fits |= zip(group, found, strict=True)
    return [fits[number] for number in range(len(jobs))]


def sample(
    family: Family,
    settings: Settings,
    init: Any,
    progress: bool,
    size: int | None = None,
    earlier: Run | None = None,
) -> Any:
    """Run a family's chains on all cores, padded to `size` if that is given.

    Ctrl-C gives the draws made so far, if there are any.
    """
    job = family.job(settings, init, size or family.padded_length)._replace(earlier=earlier)
    fits = Fits([family], [family.scouted(job, progress) if init is earlier is None else job])
    try:
        with progress_bar(progress, settings.sweeps, "sweeps") as bar:
            return fits.run(cores(), bar)[0]
    except KeyboardInterrupt:
        if not fits.latest:
            raise
    most = "" if settings.ess is None else "at most "
    warn_of(
        f"Interrupted after {run_of(fits.latest[0]).settings.draws} of {most}{settings.draws} "
        "draws per chain. They are kept, and sv.resume goes on from them."
    )
    return fits.latest[0]


def fit_family(family: Family, run: tuple[Any, ...], ess: Any, init: Any, progress: bool) -> Any:
    """What every `fit_*` does once it has checked its own arguments."""
    result = sample(family, family.settings(*run, ess=ess), init, progress)
    warn_of(convergence_problem(result))
    return result
