"""A checked panel and its priors, as the arrays that the factor kernels take."""

from typing import Any, NamedTuple

import numpy as np

from sv_jax.families.factor.data import PanelData
from sv_jax.kernels.factor.priors import panel_priors
from sv_jax.kernels.factor.state import Panel, PanelPriors
from sv_jax.kernels.factor.sweep import INTERWEAVING
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.priors.choices import FactorPriors
from sv_jax.priors.distributions import NormalGamma
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray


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
            Solver(settings.engine == "accelerator"),
            None if settings.precision == "float64" else np.empty(0, settings.precision),
        ]
    )
    traits = np.vstack([data.restricted, prior_variances(data, priors), data.constant[series:]])
    kinds = np.unique(traits, axis=1, return_inverse=True)[1] if count else np.empty(0)
    return FactorProblem(
        panel,
        panel_priors(priors, model, (series, count), panel.factors is not None),
        np.int32(INTERWEAVING.index(interweaving)),
        kinds.ravel().astype(np.int32),
    )
