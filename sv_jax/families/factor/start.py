"""Where the factor model's chains start: near a classical factor analysis, or as the user says."""

from functools import partial
from typing import Any

import jax
import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from sv_jax.data.seeds import Stream, generator
from sv_jax.families.factor.data import PanelData
from sv_jax.families.factor.result import FactorFit
from sv_jax.families.factor.sampler import FactorProblem, prior_variances, rows
from sv_jax.families.factor.static import static_loadings
from sv_jax.families.series.start import start_at
from sv_jax.families.starts import Values, given_values, require_same
from sv_jax.kernels.factor.priors import each_path, path_priors
from sv_jax.kernels.factor.state import Position
from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.series import state
from sv_jax.kernels.series.state import padded_series
from sv_jax.laws.law import NORMAL
from sv_jax.numerics.precision import floats
from sv_jax.priors.choices import FactorPriors
from sv_jax.priors.distributions import NormalGamma
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray

NEIGHBOURS = 21
LEAST_SHARE = 0.25


def factor_starts(
    init: Any,
    data: PanelData,
    model: str,
    priors: FactorPriors,
    problem: FactorProblem,
    settings: Settings,
) -> list[Position]:
    """Chains share their first loadings, up to noise, so that they tend to find the same mode."""
    observed = data.observed_factors is not None
    chosen = _given(init, data, priors, path_priors(priors, model, observed), settings.chains)
    of_paths = floats(each_path(priors, model, data.restricted.shape, observed))
    start = partial(_start, _first_loadings(data), data, priors, of_paths, problem)
    return [start(x, generator(settings.seed, Stream.START, i)) for i, x in enumerate(chosen)]


def _given(
    init: Any, data: PanelData, priors: FactorPriors, of_paths: Any, chains: int
) -> list[Values]:
    series, count = data.restricted.shape
    own, factor = of_paths
    allowed = {"loadings": None, **own.named(), "factor_phi": factor.phi}
    allowed |= {"factor_sigma": factor.sigma} | ({} if priors.beta is None else {"beta": None})
    shapes: Any = {name: (count if name.startswith("factor") else series,) for name in allowed}
    shapes["loadings"] = (series, count)
    require_same(init, FactorFit, "series", data.frame.columns, "series")
    return given_values(init, FactorFit, shapes, allowed, chains)


def _first_loadings(data: PanelData) -> tuple[NumPyArray, NumPyArray]:
    """Loadings, and the variance that they leave to each series."""
    size, count = np.sqrt(data.squares), len(data.factor_names)
    if data.observed_factors is not None:
        centred = (data.frame - data.frame.mean()).fillna(0).to_numpy()
        return np.linalg.lstsq(data.observed_factors, centred)[0].T, data.squares
    loadings, uniqueness = static_loadings(calmed(data.frame), count)
    # The order of the factors in which the restrictions cost least.
    _, order = linear_sum_assignment(data.restricted.T @ loadings**2)
    return size[:, None] * loadings[:, order], data.squares * uniqueness


def calmed(frame: pd.DataFrame) -> pd.DataFrame:
    """Each value over the size of its neighbours. Wild spells would claim factors of their own."""
    centred = frame - frame.median()
    local = centred.abs().rolling(NEIGHBOURS, center=True, min_periods=1).mean()
    return centred / (local + 1e-3 * centred.abs().mean())


def _start(
    guess: tuple[NumPyArray, NumPyArray],
    data: PanelData,
    priors: FactorPriors,
    of_paths: Any,
    problem: FactorProblem,
    given: Values,
    rng: np.random.Generator,
) -> Position:
    panel, (series, count), length = problem.panel, data.restricted.shape, len(data.frame)
    size, observed = panel.observed.shape[1], np.asarray(panel.observed)
    y = rows(data, size)
    unrounded = np.asarray(panel.half_tick)[:, None] * rng.uniform(-1, 1, y.shape)
    y = np.where(y == 0, unrounded, np.nan_to_num(y))
    beta = np.where(
        problem.priors.beta_scale > 0, given.get("beta", data.frame.mean()), problem.priors.beta_loc
    )
    noise = 0.05 * np.sqrt(guess[1])[:, None] * rng.standard_normal((series, count))
    loadings = np.where(
        panel.free, given.get("loadings", guess[0] + noise * (panel.factors is None)), 0
    )

    own, factor = of_paths

    def paths(
        values: NumPyArray, prefix: str, each: list[ModelPriors], shares: NumPyArray
    ) -> list[state.Position]:
        chosen = (
            {name: given[prefix + name][row] for name in prior.named() if prefix + name in given}
            for row, prior in enumerate(each)
        )
        data = (padded_series(x, np.empty((length, 0)), size, np) for x in values[:, :length])
        found = zip(chosen, data, each, shares, strict=True)
        return [start_at(*row[:3], rng, row[3]) for row in found]

    # At first a series answers for its turbulence as far as the factors leave it unexplained. With
    # less, a factor is apt to settle on one wild series; with more, to miss a common crisis. Chains
    # take thousands of sweeps to leave such minor modes.
    centred, uniqueness = y[:series] - beta[:, None], guess[1] / data.squares
    errors = np.where(observed, centred * np.sqrt(uniqueness)[:, None], np.nan)
    starts = paths(errors, "", own, np.clip(uniqueness, LEAST_SHARE, 1))
    f = panel.factors
    if f is None:
        weight = observed * np.exp([-start.h for start in starts])
        f = _factors(centred, weight, loadings, rng) * (np.arange(size) < length)
    starts += paths(f if panel.factors is None else y[series:], "factor_", factor, np.ones(count))
    params = jax.tree.map(lambda *x: np.array(x), *(x.params._replace(law=NORMAL) for x in starts))
    h = np.where(data.constant[:, None], params.mu[:, None], [start.h for start in starts])

    tau2 = prior_variances(data, priors)
    if isinstance(priors.loadings, NormalGamma):
        tau2 = loadings**2 + 0.01 * data.squares[:, None]
    law = jax.tree.map(lambda *x: np.array(x), *(start.params.law for start in starts[:series]))
    inverse_tau = np.ones_like(centred) if law.mixed else None
    return Position._make([params, h, loadings, np.log(tau2), beta, f, y, law, inverse_tau])


def _factors(
    centred: NumPyArray, weight: NumPyArray, loadings: NumPyArray, rng: np.random.Generator
) -> NumPyArray:
    """A draw of factors whose prior variance is one."""
    precision = np.einsum("it,ij,ik->tjk", weight, loadings, loadings, optimize=True)
    precision += np.eye(loadings.shape[1])
    shift = ((weight * centred).T @ loadings)[..., None]
    shift += np.linalg.cholesky(precision) @ rng.standard_normal(shift.shape)
    return np.linalg.solve(precision, shift)[..., 0].T
