"""The factor sweep in the form that the driver runs, with signs and order aligned as it goes."""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from scipy.optimize import linear_sum_assignment

from sv_jax.families.factor.problem import FactorProblem
from sv_jax.kernels.factor import alignment, paths, sweep
from sv_jax.kernels.factor.state import FactorPosition, Loadings
from sv_jax.results.run import Arrays, Run
from sv_jax.sampling.programs import Record
from sv_jax.shapes import Count, Key, NumPyArray

SIGNED = ("loadings", "factors")


class AlignedState(NamedTuple):
    """`reference` is the warm-up's mean of the aligned loadings, in units of each series' size."""

    position: FactorPosition
    tunings: paths.Tunings
    reference: Loadings


def _standardised(position: FactorPosition, problem: FactorProblem) -> Loadings:
    return position.loadings * lax.rsqrt(problem.panel.square)[:, None]


def _match(state: AlignedState, problem: FactorProblem) -> tuple[Array, Array]:
    count = len(problem.kinds)
    if problem.panel.factors is not None or not count:
        return jnp.arange(count), jnp.ones(count, state.reference.dtype)
    return alignment.match(_standardised(state.position, problem), state.reference, problem.kinds)


@dataclass(frozen=True)
class FactorSampler:
    def init(self, start: FactorPosition, problem: FactorProblem) -> AlignedState:
        return AlignedState(
            start, paths.init(start, problem.panel, problem.priors), _standardised(start, problem)
        )

    def step(
        self,
        key: Key,
        state: AlignedState,
        problem: FactorProblem,
        sweep_number: Count,
        warmup: Count,
    ) -> AlignedState:
        panel, priors, interweaving, _ = problem
        position, info = sweep.step(key, state.position, panel, priors, state.tunings, interweaving)
        state = state._replace(position=position)

        def learn() -> tuple[paths.Tunings, Loadings]:
            order, signs = _match(state, problem)
            change = _standardised(position, problem)[:, order] * signs[None] - state.reference
            reference = state.reference + 3 / (state.tunings[0].seen[0] + 12) * change
            return paths.adapt(state.tunings, position, info, panel, priors), reference

        return AlignedState(position, *lax.cond(sweep_number < warmup, learn, lambda: state[1:]))

    def record(self, state: AlignedState, problem: FactorProblem) -> tuple[Record, Record, Record]:
        position, panel = state.position, problem.panel
        series, (order, signs) = len(panel.free), _match(state, problem)
        varying = 1 if panel.constant is None else ~panel.constant
        mu, phi, sigma = position.params[:3]
        by_path = {
            "mu": mu,
            "phi": phi * varying,
            "sigma": sigma * varying,
            "h_last": position.h[:, panel.length - 1],
        }
        draw = {name: x[:series] for name, x in by_path.items()} | {
            f"factor_{name}": x[series:][order] for name, x in by_path.items()
        }
        draw |= {"loadings": position.loadings[:, order] * signs[None], "beta": position.beta}
        draw |= vars(position.law)
        path = {
            "h": position.h[:series],
            "factor_h": position.h[series:][order],
            "factors": position.f[order] * signs[:, None],
        }
        common = position.loadings**2 @ jnp.exp(position.h[series:])
        own = (jnp.exp(path["h"]).T * position.law.variance).T
        variance = common + own + panel.floor[:, None]
        summed = path | {"volatility": jnp.sqrt(variance), "communality": common / variance}
        summed |= {f"{name}_squared": x**2 for name, x in summed.items()}
        return draw, path, summed | position.law.tallies(position.inverse_tau)


def align_chains(run: Run, problem: FactorProblem) -> Run:
    """Label all chains alike: larger factors first, each with its largest loading positive."""
    kinds = np.asarray(problem.kinds)
    if problem.panel.factors is not None or not len(kinds):
        return run
    means = run.draws["loadings"].mean(1) / np.sqrt(problem.panel.square)[:, None]
    # A factor's size is that of its loadings together with its typical variance.
    means *= np.exp(
        np.mean(run.sums["factor_h"][..., : int(problem.panel.length)], -1)
        / (2 * run.settings.draws)
    )[:, None]
    target = means[0].copy()
    for kind in np.unique(kinds):
        alike = target[:, kinds == kind]
        target[:, kinds == kind] = alike[:, np.argsort(-np.sum(alike**2, 0))]
    target *= np.where(target.max(0) < -target.min(0), -1, 1)

    reference = run.states["reference"]
    for chain, mean in enumerate(means):
        likeness = target.T @ mean
        slots, order = linear_sum_assignment(
            np.where(kinds[:, None] == kinds, -np.abs(likeness), np.inf)
        )
        signs = np.where(likeness[slots, order] < 0, -1, 1)
        _relabel(run.draws, chain, order, signs, axis=-1)
        for arrays in (run.paths, run.sums):
            _relabel(arrays, chain, order, signs[:, None], axis=-2)
        reference[chain] = reference[chain][:, order] * signs
    return run


def _relabel(arrays: Arrays, chain: int, order: NumPyArray, signs: NumPyArray, axis: int) -> None:
    for name, array in arrays.items():
        if name.startswith(("factor", "loadings")):
            array[chain] = array[chain].take(order, axis) * (signs if name in SIGNED else 1)
