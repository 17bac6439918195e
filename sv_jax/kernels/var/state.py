"""What the VAR's kernels pass around.

Each series is in units of its scale s, and each regressor in units of its sd. A row of coefficients
holds the constant, the regressors, and then the lags, the first lag's series first.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from sv_jax.kernels.factor.state import BySeries
from sv_jax.kernels.parameters import Params
from sv_jax.kernels.regressions.shrinkage import Plain, Scales
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.shapes import Count, Mask, Matrix


class Data(NamedTuple):
    """The data, padded in time as a `Series` is.

    Attributes:
        y: A row for each series, with the lags' dates first. It is zero in gaps.
        fixed: Ones, and below them the regressors, at the modelled dates.
        length: Where their padding starts.
        cells: The date and the series of each gap in `y`, in blocks that are drawn together; then
            filler, whose date is -1. None if there is no gap.
        early: The mean and the variance of each series' gaps before the first modelled date.
        solver: How recursions over time run.
        path_type: An empty array of the type in which paths are updated, if not the state's.
    """

    y: Float[Array, "series dates"]
    fixed: Float[Array, "regressor time"]
    length: Count
    cells: Any
    early: Float[Array, "2 series"]
    solver: Solver | None = None
    path_type: Any = None

    @property
    def lags(self) -> int:
        return self.y.shape[1] - self.fixed.shape[1]

    @property
    def active(self) -> Mask:
        return jnp.arange(self.fixed.shape[1]) < self.length


class Triangle(NamedTuple):
    """Triangular errors. `links` are less their prior means. The rest has a row for each shock."""

    links: Matrix
    scales: Scales
    params: Params
    h: BySeries
    inverse_tau: Any


class Position(NamedTuple):
    """One point of the posterior.

    Attributes:
        coefficients: A row for each equation, less the prior means.
        scales: Those that their prior learns.
        gaps: The values of `Data.cells`.
        errors: A `Triangle`, or the factor model's position.
    """

    coefficients: Matrix
    scales: Scales
    gaps: Any
    errors: Any


class SystemPriors(NamedTuple):
    """The priors of the coefficients, and those that the errors' kernel takes."""

    coefficients: Plain
    errors: Any


def filled(data: Data, gaps: Any) -> Array:
    if data.cells is None:
        return data.y
    dates, series = data.cells[..., 0], data.cells[..., 1]
    return data.y.at[series, dates].add(jnp.where(dates < 0, 0, gaps))


def regression(
    y: Array, data: Data, coefficients: Matrix, mean: BySeries | None = None
) -> tuple[Matrix, BySeries]:
    """The design, a row for each coefficient, and the errors less any `mean`.

    Both are zero in the padding.
    """
    lags, active = data.lags, data.active[None]
    past = [y[:, lags - lag : -lag] for lag in range(1, lags + 1)]
    design = jnp.where(active, jnp.concatenate([data.fixed, *past]), 0)
    errors = jnp.where(active, y[:, lags:], 0) - coefficients @ design
    return design, errors if mean is None else errors - mean
