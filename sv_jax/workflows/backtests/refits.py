"""The refits of a rolling backtest, and the forecasts from each.

Refits go in blocks of a fixed number. The first of a block starts cold and the rest start from the
one before, and every origin has its own seed. So results do not depend on who runs the blocks.
"""

from contextlib import closing
from dataclasses import dataclass, replace
from itertools import count, takewhile
from typing import Any, NamedTuple

import pandas as pd

from sv_jax.data.machine import cores
from sv_jax.families.filters import degeneracy
from sv_jax.families.protocol import Family
from sv_jax.families.result import convergence_problem, run_of
from sv_jax.families.running import sample
from sv_jax.results.run import Settings
from sv_jax.sampling import executors
from sv_jax.sampling.driver import progress_bar
from sv_jax.sampling.settings import padded_size
from sv_jax.shapes import NumPyArray

BLOCK = 10
ROLLING_R_HAT = 1.05  # over hundreds of short runs, chance alone would pass the usual limit
WARM_SHARE = 0.4  # of the warm-up, for a refit that starts from the one before


@dataclass(frozen=True, eq=False)
class Refits:
    """Consecutive refits. An origin is given as the number of rows known at it."""

    family: Family
    refits: range
    window: int
    expanding: bool
    demean: bool
    horizons: tuple[int, ...]
    levels: NumPyArray
    settings: Settings
    init: Any
    keep_fits: bool

    def rows(self, known: int) -> slice:
        return slice(0 if self.expanding else known - self.window, known)

    def size(self, known: int) -> int:
        """The padded length. It must not depend on how much data comes later."""
        size = self.window * 3 // 2 if self.expanding else self.window
        while self.expanding and size < known:
            size *= 2
        return padded_size(size)


class Refit(NamedTuple):
    rows: list[list[Any]]
    summary: pd.DataFrame
    fit: Any
    problem: str | None


def run_refits(whole: Refits, executor: Any, progress: bool) -> list[Refit]:
    """The refits in order. After Ctrl-C, those up to the first block that had not ended."""
    blocks = [
        replace(whole, refits=whole.refits[first : first + BLOCK])
        for first in range(0, len(whole.refits), BLOCK)
    ]
    done: dict[int, list[Refit]] = {}
    with (
        progress_bar(progress, len(whole.refits), "refits") as bar,
        closing(executors.finished(executor, _run_block, blocks, cores())) as ended,
    ):
        try:
            for number, future in ended:
                done[number] = future.result()
                bar.update(len(done[number]))
        except KeyboardInterrupt:
            if 0 not in done:
                raise
    return [refit for number in takewhile(done.__contains__, count()) for refit in done[number]]


def _run_block(block: Refits) -> list[Refit]:
    family, labels = block.family, block.family.data.labels
    init, warmup, done = block.init, block.settings.warmup, []
    for first in block.refits:
        settings = replace(block.settings, warmup=warmup, seed=(*block.settings.seed, first))
        window = block.rows(first)
        centre = family.data.cut(window).centre() if block.demean else 0.0
        part = family.on(family.data.cut(window, centre))
        init = fit = sample(part, settings, init, False, block.size(first))
        state = part.filter(run_of(fit), settings.seed, centre)
        problem = convergence_problem(fit, ROLLING_R_HAT)
        # The filter counts rows from the window's start, and reads none beyond the origin.
        onward, rows = family.data.cut(slice(window.start, None)), []
        for known in range(
            first, min(first + block.refits.step, len(labels) - block.horizons[0] + 1)
        ):
            seed, row = (*block.settings.seed, known), known - window.start
            if known > first:
                state, step = state.step(onward, row - 1, seed)
                few = degeneracy(pd.Series(step.ess, labels[known - 1 : known]), state.first_ess)
                problem = problem or (few and f"{few} Lower refit_every.")
            scores = state.scores(onward, slice(row, row + block.horizons[-1]), seed)
            for horizon, (observed, log_density, law) in enumerate(scores, 1):
                if horizon in block.horizons:
                    times, pit = (known - 1, known - 1 + horizon, horizon), law.cdf(observed)
                    quantiles = map(law.quantile, block.levels)
                    rows.append([*times, observed, log_density, pit, *quantiles])
        done.append(Refit(rows, fit.summary(), fit if block.keep_fits else None, problem))
        warmup = round(WARM_SHARE * block.settings.warmup)
    return done
