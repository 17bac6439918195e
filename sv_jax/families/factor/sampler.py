"""The factor model in the form that the driver runs, with signs and order aligned as it goes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array
from scipy.optimize import linear_sum_assignment

from sv_jax.families.factor.data import PanelData
from sv_jax.kernels.factor import alignment, paths, sweep
from sv_jax.kernels.factor.priors import factor_traits, panel_priors
from sv_jax.kernels.factor.state import Loadings, Panel, PanelPriors, Position
from sv_jax.kernels.factor.sweep import INTERWEAVING
from sv_jax.numerics.compiler import native
from sv_jax.numerics.lanes import count_for
from sv_jax.numerics.lockstep import when
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.priors.choices import FactorPriors
from sv_jax.results.run import Arrays, Run, Settings
from sv_jax.sampling.programs import Record, with_squares
from sv_jax.shapes import Count, Key, NumPyArray

SIGNED = ("loadings", "factors")
# Series for each factor: those that can weigh half in it, and those of a panel that counts as wide.
TIGHT, WIDE = 2, 3
FEWEST_WIDE = 12


class FactorProblem(NamedTuple):
    """`kinds` numbers the factors so that those that may change places have the same number."""

    panel: Panel
    priors: PanelPriors
    interweaving: Any
    kinds: Any


def rows(data: PanelData, size: int) -> NumPyArray:
    """The series and any observed factors, a row each, with NaN in gaps and padding."""
    columns = [x for x in (data.observed, data.observed_factors) if x is not None]
    padding = (0, 0), (0, size - len(data.frame))
    return np.pad(np.hstack(columns).T, padding, constant_values=np.nan)


def prior_variances(data: PanelData, priors: FactorPriors) -> NumPyArray:
    """The loadings' variances under a normal prior, and ones under shrinkage."""
    scale = np.asarray(getattr(priors.loadings, "scale", 1.0), float)
    return np.broadcast_to(scale**2, data.restricted.shape)


def factor_problem(
    data: PanelData,
    model: str,
    priors: FactorPriors,
    interweaving: str,
    size: int,
    settings: Settings,
) -> FactorProblem:
    y, (series, count) = rows(data, size), data.restricted.shape
    panel = Panel._make(
        [
            ~np.isnan(y[:series]),
            np.int32(len(data.frame)),
            np.argsort(y.ravel() != 0, kind="stable").astype(np.int32),
            np.int32(np.sum(y == 0)),
            np.nanmin(np.where(y == 0, np.nan, np.abs(y)), axis=1) / 2,
            data.squares,
            ~data.restricted,
            data.constant if data.constant.any() else None,
            None if data.observed_factors is None else np.nan_to_num(y[series:]),
            Solver(True) if settings.on_device else Solver(False, count_for(size)),
            settings.path_type,
            np.zeros(TIGHT * count) if series >= max(WIDE * count, FEWEST_WIDE) else None,
        ]
    )
    of_loadings = data.restricted, prior_variances(data, priors)
    traits = np.vstack([*of_loadings, data.constant[series:], factor_traits(priors, count)])
    kinds = np.unique(traits, axis=1, return_inverse=True)[1] if count else np.empty(0)
    return FactorProblem(
        panel,
        panel_priors(priors, model, (series, count), panel.factors is not None),
        np.int32(INTERWEAVING.index(interweaving)),
        kinds.ravel().astype(np.int32),
    )


class AlignedState(NamedTuple):
    """`reference` is the warm-up's mean of the aligned loadings, in units of each series' size."""

    position: Position
    tunings: paths.Tunings
    reference: Loadings


def _standardised(position: Position, problem: FactorProblem) -> Loadings:
    return position.loadings * lax.rsqrt(problem.panel.square)[:, None]


def _match(state: AlignedState, problem: FactorProblem) -> tuple[Array, Array]:
    count = len(problem.kinds)
    if problem.panel.factors is not None or not count:
        return jnp.arange(count), jnp.ones(count, state.reference.dtype)
    loadings = _standardised(state.position, problem)
    return native(alignment.match, loadings, state.reference, problem.kinds)


def followed(state: AlignedState, problem: FactorProblem) -> Loadings:
    """The reference, after one more sweep of warm-up."""
    order, signs = _match(state, problem)
    change = _standardised(state.position, problem)[:, order] * signs[None] - state.reference
    return state.reference + 3 / (state.tunings[0].seen[0] + 12) * change


def described(state: AlignedState, problem: FactorProblem) -> tuple[Record, Record, Record]:
    """The draw, its paths, and what is summed along with its square."""
    position, panel = state.position, problem.panel
    series, (order, signs) = len(panel.free), _match(state, problem)
    varying = 1 if panel.constant is None else ~panel.constant
    mu, phi, sigma = position.params[:3]
    by_path = {"mu": mu, "phi": phi * varying, "sigma": sigma * varying}
    by_path["h_last"] = position.h[:, panel.length - 1]
    draw = {name: x[:series] for name, x in by_path.items()} | {
        f"factor_{name}": x[series:][order] for name, x in by_path.items()
    }
    draw |= {"loadings": position.loadings[:, order] * signs[None], "beta": position.beta}
    draw |= vars(position.law)
    path = {"h": position.h[:series], "factor_h": position.h[series:][order]}
    path["factors"] = position.f[order] * signs[:, None]
    common = position.loadings**2 @ jnp.exp(position.h[series:])
    own = (jnp.exp(path["h"]).T * position.law.variance).T
    variance = common + own + panel.floor[:, None]
    summed = path | {"volatility": jnp.sqrt(variance), "communality": common / variance}
    return draw, path, summed


def _matrices(position: Position, volatility: Array) -> Record:
    """Each date's covariances and correlations, for the pairs of the lower triangle."""
    row, column = np.tril_indices(series := len(volatility))
    products = position.loadings[row] * position.loadings[column]
    sizes = volatility[row] * volatility[column]
    covariance = jnp.where((row == column)[:, None], sizes, products @ jnp.exp(position.h[series:]))
    return {"covariance": covariance, "correlation": covariance / sizes}


@dataclass(frozen=True)
class FactorSampler:
    matrices: bool = False

    def init(self, start: Position, problem: FactorProblem) -> AlignedState:
        tunings = paths.init(start, problem.panel, problem.priors)
        return AlignedState(start, tunings, _standardised(start, problem))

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
            reference = followed(state, problem)
            return paths.adapt(state.tunings, position, info, panel, priors), reference

        return AlignedState(position, *when(sweep_number < warmup, learn, state[1:]))

    def record(self, state: AlignedState, problem: FactorProblem) -> tuple[Record, Record, Record]:
        (draw, path, summed), position = described(state, problem), state.position
        summed |= _matrices(position, summed["volatility"]) if self.matrices else {}
        return draw, path, with_squares(summed) | position.law.tallies(position.inverse_tau)


def align_chains(run: Run, kinds: NumPyArray, sizes: NumPyArray, length: int) -> Run:
    """Label all chains alike: larger factors first, each with its largest loading positive."""
    if not len(kinds):
        return run
    means = run.draws["loadings"].mean(1) / sizes[:, None]
    # A factor's size is that of its loadings together with its typical variance.
    means *= np.exp(np.mean(run.sums["factor_h"][..., :length], -1) / (2 * run.settings.draws))[
        :, None
    ]
    target = means[0].copy()
    for kind in np.unique(kinds):
        alike = target[:, kinds == kind]
        target[:, kinds == kind] = alike[:, np.argsort(-np.sum(alike**2, 0))]
    target *= np.where(target.max(0) < -target.min(0), -1, 1)

    reference = run.states["reference"]
    for chain, mean in enumerate(means):
        likeness = target.T @ mean
        costs = np.where(kinds[:, None] == kinds, -np.abs(likeness), np.inf)
        slots, order = linear_sum_assignment(costs)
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
