"""A checked panel and its priors, as the arrays that the factor kernels take."""

from typing import Any, NamedTuple

import jax
import numpy as np
import numpyro.distributions as dist

from sv_jax.data.panel import PanelData
from sv_jax.factor_priors import FactorPriors, NormalGamma, path_priors
from sv_jax.inference.driver import as_arrays
from sv_jax.kernels.factor.state import Panel, PanelPriors, Shrinkage
from sv_jax.kernels.factor.sweep import INTERWEAVING
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.priors import ModelPriors
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray
from sv_jax.support import Bounded


class FactorProblem(NamedTuple):
    """`kinds` numbers the factors so that those that may change places have the same number."""

    panel: Panel
    priors: PanelPriors
    interweaving: Any
    kinds: Any


def rows(data: PanelData, size: int) -> NumPyArray:
    """The series and any observed factors, a row each, with NaN in gaps and padding."""
    columns = [data.frame.to_numpy()] + (
        [] if data.observed_factors is None else [data.observed_factors]
    )
    return np.pad(
        np.hstack(columns).T, ((0, 0), (0, size - len(data.frame))), constant_values=np.nan
    )


def prior_variances(data: PanelData, priors: FactorPriors) -> NumPyArray:
    """The loadings' variances under a normal prior, and ones under shrinkage."""
    scale = (
        1.0
        if isinstance(priors.loadings, NormalGamma)
        else np.asarray(priors.loadings.scale, float)
    )
    return np.broadcast_to(scale**2, data.restricted.shape)


def factor_problem(
    data: PanelData, priors: FactorPriors, interweaving: str, size: int, settings: Settings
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
            Solver(settings.engine == "accelerator"),
            None if settings.precision == "float64" else np.empty(0, settings.precision),
        ]
    )
    traits = np.vstack([data.restricted, prior_variances(data, priors), data.constant[series:]])
    kinds = np.unique(traits, axis=1, return_inverse=True)[1] if count else np.empty(0)
    return FactorProblem(
        panel,
        panel_priors(priors, series, count, panel.factors is not None),
        np.int32(INTERWEAVING.index(interweaving)),
        kinds.ravel().astype(np.int32),
    )


def panel_priors(priors: FactorPriors, series: int, count: int, observed: bool) -> PanelPriors:
    own, factor = as_arrays(path_priors(priors, observed))
    shrinkage, loadings, beta = None, priors.loadings, priors.beta
    if isinstance(loadings, NormalGamma) and count:
        shrinkage = as_arrays(
            Shrinkage._make([loadings.a, loadings.c, loadings.d, loadings.by == "row"])
        )
    moments = (
        (beta.loc, beta.scale)
        if isinstance(beta, dist.Normal)
        else (0 if beta is None else beta, 0)
    )
    loc, scale = (np.broadcast_to(np.asarray(x, float), series) for x in moments)
    stacks = _stacks(own._replace(nu=None), series, factor, count)
    return PanelPriors._make([stacks, None if own.nu is None else own, shrinkage, loc, scale])


def _stacks(
    own: ModelPriors, series: int, factor: ModelPriors, count: int
) -> tuple[ModelPriors, ...]:
    """One stack for all paths if their priors have one form, which halves the compile time."""

    def stack(*members: ModelPriors) -> ModelPriors:
        return jax.tree.map(lambda *leaves: np.stack(leaves), *members)

    alike = factor
    if (
        isinstance(own.mu, Bounded)
        and type(own.mu.base) is dist.Normal
        and not isinstance(factor.mu, Bounded)
    ):
        alike = factor._replace(mu=jax.tree.map(np.zeros_like, own.mu))  # no spread about zero
    if not count or len({jax.tree.structure(alike), jax.tree.structure(own)}) == 1:
        return (stack(*[own] * series, *[alike] * count),)
    return stack(*[own] * series), stack(*[factor] * count)
