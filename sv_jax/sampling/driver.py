"""The one driver of all samplers: chains, warm-up, thinning, kept paths, progress and Ctrl-C."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from itertools import pairwise
from threading import Event
from typing import Any, NamedTuple

import jax
import numpy as np
from tqdm.auto import tqdm

from sv_jax.data.seeds import Stream, generator
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.sampling.engines import FEW_LANES, Chain, ChainGroup, groups
from sv_jax.sampling.executors import ABANDONED
from sv_jax.sampling.programs import MOST_DRAWS, Sampler, plan
from sv_jax.sampling.threads import one_blas_thread

ROUND_WORK = 4_000_000  # observations times sweeps between progress reports: about half a second


class Job(NamedTuple):
    """A problem with a start for each chain. `settings` covers any `earlier` run and its sequel.

    `work` is the rough cost of a sweep, in observations of a univariate one.
    """

    sampler: Sampler
    problem: Any
    starts: Sequence[Any]
    settings: Settings
    work: int
    earlier: Run | None = None


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, after some draws were made."""

    def __init__(self, runs: list[Run]) -> None:
        self.runs = runs


def progress_bar(progress: bool, total: int, unit: str) -> tqdm:
    """A bar where someone is watching: in a terminal or a notebook, and not in a log file."""
    hidden = not progress or not (
        "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    )
    return tqdm(total=total, unit=f" {unit}", disable=hidden, leave=False)


def run_jobs(
    jobs: Sequence[Job],
    threads: int,
    report: Callable[[int], Any] = lambda sweeps: None,
    most: int = 0,
) -> list[Run]:
    """Run jobs of one sampler and shape, whose settings differ only in their seeds.

    Their earlier runs must be of one length. So many `threads` advance groups at once, and
    `report` is told of each round's sweeps. The jobs may be the last that still run of `most`.
    """
    sweeper = Sweeper(jobs, most or len(jobs))
    # The calling thread only waits, so that Ctrl-C can never land in the middle of a round.
    runner = ThreadPoolExecutor(1)
    finished = runner.submit(sweeper.run, jobs[0].work, threads, report)
    runner.shutdown(wait=False)
    try:
        finished.result()
    except KeyboardInterrupt:
        sweeper.stop.set()
        if not sweeper.has_new_draws:
            raise
        finished.result()
        raise Interrupted(sweeper.runs()) from None
    return sweeper.runs()


class Sweeper:
    """The chains of some jobs on their way through the sweeps, and what is kept of them."""

    def __init__(self, jobs: Sequence[Job], most: int) -> None:
        self.sampler, self.jobs, self.most = jobs[0].sampler, jobs, most * jobs[0].settings.chains
        self.stop, self.abandoned = Event(), ABANDONED.get() or Event()
        self.settings, earlier = jobs[0].settings, jobs[0].earlier
        self.first = self.sweeps = 0 if earlier is None else earlier.sweeps
        self.path_draws = self.settings.path_draws(earlier)

    @property
    def has_new_draws(self) -> bool:
        return self._draws_before(self.sweeps) > self._draws_before(self.first)

    def run(self, work: int, threads: int, report: Callable[[int], Any]) -> None:
        chains = [_chain(job, row) for job in self.jobs for row in range(self.settings.chains)]
        with jax.enable_x64(True):
            self.groups = groups(self.sampler, chains, self.settings.engine, self.most)
            self.groups[0].advance(plan(0, 0, 0, 1, []))  # no sweep: only the shapes
        self._allocate(len(chains), self.groups[0].draws(), self.groups[0].paths())
        if jax.default_backend() == "cpu":  # simulated lanes take their turns
            work *= min(len(chains) // len(self.groups), FEW_LANES)
        limit = one_blas_thread if getattr(self.sampler, "lapack", False) else nullcontext
        with limit(), ThreadPoolExecutor(min(threads, len(self.groups))) as pool:
            for calls in self._rounds(work):
                if self.stop.is_set():
                    return
                list(pool.map(self._advance, self.groups, [calls] * len(self.groups)))
                self.sweeps = calls[-1][1]
                report(calls[-1][1] - calls[0][0])

    def runs(self) -> list[Run]:
        """Each job's run, as far as it has got."""
        draws, chains = self._draws_before(self.sweeps), self.settings.chains
        path_draws = self.path_draws[self.path_draws < draws]
        each = [(group.state(), group.sums()) for group in self.groups]
        states, sums = jax.tree.map(lambda *parts: np.concatenate(parts), *each)
        for number, job in enumerate(self.jobs):
            if job.earlier is not None:
                for name, total in sums.items():
                    total[number * chains : (number + 1) * chains] += job.earlier.sums[name]

        def part(arrays: Arrays, job: int, *rest: slice) -> Arrays:
            rows = slice(job * chains, (job + 1) * chains)
            return {name: x[rows, *rest] for name, x in arrays.items()}

        return [
            Run(
                replace(job.settings, draws=draws, keep_paths=len(path_draws)),
                part(self.draws, number, slice(draws)),
                part(self.paths, number, slice(len(path_draws))),
                path_draws,
                part(sums, number),
                part(states, number),
                self.sweeps,
            )
            for number, job in enumerate(self.jobs)
        ]

    def _allocate(self, chains: int, draws: Arrays, paths: Arrays) -> None:
        kept = self.settings.draws, len(self.path_draws)
        self.paths_at_once = min(x.shape[1] for x in paths.values())
        self.draws = {name: np.zeros((chains, kept[0], *x.shape[2:])) for name, x in draws.items()}
        self.paths = {name: np.zeros((chains, kept[1], *x.shape[2:])) for name, x in paths.items()}
        for number, job in enumerate(self.jobs):
            for kind in ("draws", "paths") if job.earlier is not None else ():
                for name, x in getattr(self, kind).items():
                    old = getattr(job.earlier, kind)[name]
                    x[number * len(old) : (number + 1) * len(old), : old.shape[1]] = old

    def _draws_before(self, sweep: int) -> int:
        return max(sweep - self.settings.warmup, 0) // self.settings.thin

    def _rounds(self, work: int) -> Iterator[list[tuple[int, int]]]:
        """Cut the sweeps into rounds, and each round into calls whose draws and paths fit."""
        warmup, thin, end = self.settings.warmup, self.settings.thin, self.settings.sweeps
        length = min(max(1, ROUND_WORK // work), MOST_DRAWS * thin * 8)
        filling = self.path_draws[self.paths_at_once - 1 :: self.paths_at_once]
        cuts = np.union1d(warmup + (filling + 1) * thin, np.arange(warmup, end, MOST_DRAWS * thin))
        for start in range(self.first, end, length):
            stop = min(start + length, end)
            inside = cuts[np.searchsorted(cuts, start, "right") : np.searchsorted(cuts, stop)]
            yield list(pairwise([start, *inside.tolist(), stop]))

    def _advance(self, group: ChainGroup, calls: list[tuple[int, int]]) -> None:
        for first, stop in calls:
            if self.abandoned.is_set():
                raise CancelledError
            done, now = self._draws_before(first), self._draws_before(stop)
            low, high = np.searchsorted(self.path_draws, [done, now])
            lengths = first, stop, self.settings.warmup, self.settings.thin
            with jax.enable_x64(True):
                group.advance(plan(*lengths, self.path_draws[low:high] - done))
            for name, rows in group.draws().items() if now > done else ():
                self.draws[name][group.rows, done:now] = rows[:, : now - done]
            for name, rows in group.paths().items() if high > low else ():
                self.paths[name][group.rows, low:high] = rows[:, : high - low]


def _chain(job: Job, chain: int) -> Chain:
    key = generator(job.settings.seed, Stream.CHAIN, chain).integers(2**32, size=2, dtype=np.uint32)
    states = {} if job.earlier is None else job.earlier.states
    return Chain(
        job.problem, job.starts[chain], key, {name: x[chain] for name, x in states.items()}
    )
