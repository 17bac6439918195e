"""Local modes: chains in which the latent factors mean different things."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd

from sv_jax.data.machine import cores
from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.heights import directions, heights
from sv_jax.kernels.factor.state import Position
from sv_jax.priors.choices import FactorPriors
from sv_jax.results.run import Run
from sv_jax.sampling.driver import Job, progress_bar, run_jobs
from sv_jax.sampling.programs import named_leaves

HEATS = 2
HEAT_SHARE = 0.2  # of the warm-up
SHORTEST_HEAT = 50  # sweeps
FEWEST_DRAWS = 100  # from which a warning tells modes from slow mixing
CLEAR = 10.0  # a difference in height at which a chain is moved
APART = 2.0  # the typical distance of two modes' loadings, in posterior standard deviations


def raced(job: Job, data: PanelData, model: str, priors: FactorPriors, progress: bool) -> Job:
    """New starts: where the chains stand after short heats, unless another is clearly higher.

    Chains part ways in their first sweeps, and most modes that they find have next to no mass.
    """
    settings, sweeps = job.settings, round(HEAT_SHARE * job.settings.warmup)
    if settings.chains == 1 or sweeps < SHORTEST_HEAT:
        return job
    draws = sweeps // 4
    short = replace(settings, warmup=sweeps - draws, draws=draws, thin=1, keep_paths=0, ess=None)
    with progress_bar(progress, HEATS * sweeps, "trial sweeps") as bar:
        for heat in range(HEATS):
            trial = replace(short, seed=(*settings.seed, 0, heat + 1))
            (run,) = run_jobs([job._replace(settings=trial)], cores(), bar.update)
            if run.fault() or not np.isfinite(found := heights(data, model, priors, run)).all():
                break
            ahead = found > found.max() - CLEAR
            chosen = np.where(ahead, np.arange(len(found)), found.argmax())
            job = job._replace(starts=[_position(run, chain, job) for chain in chosen])
            if ahead.all():
                break
    return job


def _position(run: Run, chain: int, job: Job) -> Position:
    names = named_leaves({"position": job.starts[0]})
    leaves = [run.states[name][chain] for name in names]
    return jax.tree.unflatten(jax.tree.structure(job.starts[0]), leaves)


def groups(data: PanelData, run: Run) -> np.ndarray:
    """For each chain, the first one whose loadings are like its own."""
    moments = [
        (x.mean(0), x.var(0)) for x in (directions(x, data)[0] for x in run.draws["loadings"])
    ]
    mean, variance = map(np.array, zip(*moments, strict=True))
    gaps = np.sum((mean[:, None] - mean) ** 2, -2)
    alike = np.all(gaps <= APART**2 * np.sum(variance[:, None] + variance, -2) / 2 + 1e-12, -1)
    return alike.argmax(1)


def modes(data: PanelData, model: str, priors: FactorPriors, run: Run) -> pd.DataFrame:
    found = heights(data, model, priors, run)
    table = pd.DataFrame({"mode": groups(data, run), "log_density": found - found.max()})
    best = table.groupby("mode")["log_density"].max().rank(method="first", ascending=False)
    return table.assign(mode=table["mode"].map(best).astype(int)).rename_axis("chain")


def described(table: pd.DataFrame) -> str:
    """For a warning, from the table of `modes`."""

    def chains(rows: pd.DataFrame) -> str:
        return f"chain{'s' * (len(rows) > 1)} {' and '.join(map(str, rows.index))}"

    (_, best), *rest = table.groupby("mode")
    lower = (f"{chains(x)} lower by {-x['log_density'].max():.0f}" for _, x in rest)
    return (
        f"The chains are in {len(rest) + 1} local modes, whose factors differ. The log density is "
        f"highest in {chains(best)}, with {', '.join(lower)}. To start all chains there, fit again "
        f"with init={{'loadings': fit.posterior['loadings'][{best.index[0]}, -1]}}."
    )
