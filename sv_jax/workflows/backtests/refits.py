"""The refits of a rolling backtest, and the forecasts from each.

Refits go in blocks of a fixed number. The first of a block starts cold and the rest start from the
one before, and every origin has its own seed. So results do not depend on who runs the blocks.
A task is one block on a CPU, and on a device as many as fill its lanes.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any, NamedTuple

import pandas as pd

from sv_jax.data.machine import cores
from sv_jax.data.seeds import Seed
from sv_jax.data.tables import describe_row
from sv_jax.families.factor.density import Estimate, doubt, is_wide
from sv_jax.families.factor.holdings import Holdings, portfolio_scores
from sv_jax.families.filters import Score, degeneracy
from sv_jax.families.protocol import Family
from sv_jax.families.result import BaseFit, convergence_problem, run_of
from sv_jax.families.running import fit_together, started
from sv_jax.results.run import Settings
from sv_jax.sampling import executors
from sv_jax.sampling.driver import progress_bar
from sv_jax.sampling.hardware import Hardware, local_threads
from sv_jax.sampling.settings import padded_size
from sv_jax.shapes import NumPyArray
from sv_jax.workflows.backtests.tails import OWN_DENSITY, tail_values

BLOCK = 10
ROLLING_R_HAT = 1.05  # over hundreds of short runs, chance alone would pass the usual limit
WARM_SHARE = 0.4  # of the warm-up, for a refit that starts from the one before


@dataclass(frozen=True, eq=False)
class Refits:
    """Consecutive refits. An origin is given as the number of rows known at it."""

    family: Family
    refits: Sequence[int]
    every: int
    window: int
    expanding: bool
    demean: bool
    horizons: tuple[int, ...]
    cumulative: bool
    levels: NumPyArray
    settings: Settings
    init: Any
    keep_fits: bool
    holdings: Holdings | None = None

    def rows(self, known: int) -> slice:
        return slice(0 if self.expanding else known - self.window, known)

    def due(self, known: int) -> list[int]:
        """The horizons that are forecast at an origin. Sums follow each other without overlap."""
        left = len(self.family.data.labels) - known
        within = [horizon for horizon in self.horizons if horizon <= left]
        return [x for x in within if not self.cumulative or (known - self.window) % x == 0]

    def origins(self, first: int) -> list[int]:
        """Those at which the refit made at `first` forecasts."""
        last = min(first + self.every, len(self.family.data.labels))
        return [known for known in range(first, last) if self.due(known)]

    def scores_by_step(self) -> bool:
        """A wide panel's next density is dear, and the filter finds it as it takes that row in."""
        if self.holdings is None or self.cumulative or self.horizons[0] > 1:
            return False
        data = self.family.data
        return data.observed_factors is None and is_wide(*data.restricted.shape)

    def size(self, known: int) -> int:
        """The padded length. It must not depend on how much data comes later."""
        size = self.window * 3 // 2 if self.expanding else self.window
        while self.expanding and size < known:
            size *= 2
        return padded_size(size)


class Refit(NamedTuple):
    rows: list[dict[str, Any]]
    summary: pd.DataFrame
    fit: Any
    problem: str | None


def block_length(family: Family, engine: str) -> int:
    """A device wants all refits at once, unless a cold start must first search among modes."""
    return BLOCK if engine == "cpu" or family.has_modes else 1


def run_refits(whole: Refits, executor: Any, hardware: Hardware, progress: bool) -> list[Refit]:
    """The refits in order. After Ctrl-C, those up to the first task that had not ended."""
    family, settings, refits = whole.family, whole.settings, whole.refits
    length = block_length(family, settings.engine)
    if settings.on_device:
        window = family.on(family.data.cut(whole.rows(refits[-1])))
        length *= window.fits_in_a_task(settings, whole.size(refits[-1]), len(refits), hardware)
    tasks = [replace(whole, refits=refits[i : i + length]) for i in range(0, len(refits), length)]
    done: dict[int, list[Refit]] = {}
    threads = local_threads(settings.engine)
    with (
        progress_bar(progress, len(refits), "refits") as bar,
        closing(executors.finished(executor, _run_blocks, tasks, threads)) as ended,
    ):
        try:
            for number, future in ended:
                done[number] = future.result()
                bar.update(len(done[number]))
        except KeyboardInterrupt:
            if 0 not in done:
                raise
    return [refit for number in takewhile(done.__contains__, count()) for refit in done[number]]


def _run_blocks(task: Refits) -> list[Refit]:
    """The first refits of all its blocks together, then the second ones, and so on."""
    length, data = block_length(task.family, task.settings.engine), task.family.data
    fits, settings, done = [task.init] * len(task.refits), task.settings, {}
    for place in range(min(length, len(task.refits))):
        firsts = task.refits[place::length]
        centres = [data.cut(task.rows(x)).centre() if task.demean else 0.0 for x in firsts]
        parts = [
            task.family.on(data.cut(task.rows(first), centre))
            for first, centre in zip(firsts, centres, strict=True)
        ]
        fits = _fitted(task, firsts, parts, fits, settings)
        for first, part, fit, centre in zip(firsts, parts, fits, centres, strict=True):
            done[first] = _forecasts(task, first, part, fit, centre)
        settings = replace(settings, warmup=round(WARM_SHARE * task.settings.warmup))
    return [done[first] for first in task.refits]


def _fitted(
    task: Refits, firsts: Sequence[int], parts: list[Family], inits: list[Any], settings: Settings
) -> list[BaseFit]:
    jobs = [
        started(part, replace(settings, seed=(*settings.seed, first)), init, task.size(first))
        for first, part, init in zip(firsts, parts, inits, strict=False)  # a last block is short
    ]
    return fit_together(parts, jobs, cores())


def _forecasts(block: Refits, first: int, part: Family, fit: BaseFit, centre: Any) -> Refit:
    """From one refit, which is tracked until the next."""
    data, start = block.family.data, block.rows(first).start
    state: Any = part.filter(run_of(fit), (*block.settings.seed, first), centre)
    problem, labels = convergence_problem(fit, ROLLING_R_HAT), data.labels
    # The filter counts rows from the window's start, and forecasts from none beyond the origin.
    onward, rows = data.cut(slice(start, None)), []
    ahead = None
    for known in range(first, block.origins(first)[-1] + 1):
        seed, row = (*block.settings.seed, known), known - start
        if known > first:
            state, step = ahead or state.step(onward, row - 1, seed)
            few = degeneracy(pd.Series(step.ess, labels[known - 1 : known]), state.first_ess)
            problem = problem or (few and f"{few} Lower refit_every.")
            if block.holdings is not None and (few := state.thin_series(onward)):
                problem = problem or f"{few} Lower refit_every."
        ahead = joint = None
        if block.scores_by_step():
            ahead = state.step(onward, row, (*block.settings.seed, known + 1))
            joint = Estimate(ahead[1].log_density, ahead[0].error)
        for horizon, (observed, log_density, law), more in _scores(
            block, state, onward, known, row, seed, joint
        ):
            doubtful = doubt(more.pop("error", 0.0), describe_row(labels[known - 1 + horizon]))
            problem = problem or doubtful
            times = {"origin": known - 1, "target": known - 1 + horizon, "horizon": horizon}
            scores = {"observed": observed, "log_density": log_density, "pit": law.cdf(observed)}
            rows.append(times | scores | tail_values(law, block.levels) | more)
    return Refit(rows, fit.summary(), fit if block.keep_fits else None, problem)


def _scores(
    block: Refits, state: Any, data: Any, known: int, row: int, seed: Seed, joint: Estimate | None
) -> Iterator[tuple[int, Score, dict[str, Any]]]:
    """Each horizon that is due, with its score and any further columns."""
    due = block.due(known)
    if block.holdings is None:
        scores = _own_scores(block, state, data, due, row, seed)
        yield from ((horizon, score, {}) for horizon, score in zip(due, scores, strict=True))
        return
    weights, steps = block.holdings.chosen(state, data, row, known), block.horizons[-1]
    values = data.observed[row : row + steps]
    found = portfolio_scores(
        state, values, weights, due, steps, seed, cumulative=block.cumulative, first=joint
    )
    for horizon, (score, held, error) in zip(due, found, strict=True):
        own = score[2].log_density(score[0])
        yield horizon, score, {"weights": held, OWN_DENSITY: own, "error": error}


def _own_scores(
    block: Refits, state: Any, data: Any, due: list[int], row: int, seed: Seed
) -> Iterator[Score]:
    """Those that the filter gives. A sum over a missing value is missing."""
    if not block.cumulative:
        scores = state.scores(data, slice(row, row + block.horizons[-1]), seed)
        yield from (scores[horizon - 1] for horizon in due)
        return
    # Each sum has futures of its own, so that it does not depend on which others the data reach.
    for horizon in due:
        rows = slice(row, row + horizon)
        if horizon == 1:
            yield state.scores(data, rows, seed)[0]
        else:
            total, law = float(data.values[rows].sum()), state.sums(data, rows, seed)[-1]
            yield total, law.log_density(total), law
