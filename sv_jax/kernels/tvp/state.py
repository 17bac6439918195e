"""What the steps of a drifting model pass around.

Log variances and y are in the data's units. Coefficients and their steps are standardised.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.regressions.shrinkage import Plain, Scales
from sv_jax.kernels.series.state import Series
from sv_jax.numerics.kalman import ByDate
from sv_jax.shapes import Path, Scalar, Vector

FLOOR = 1e-8  # of the noise's variance, over the squared `spread`


class Data(NamedTuple):
    """A series with standardised regressors.

    Attributes:
        series: The data.
        scale: What standardises y.
        units: What takes each coefficient back to the data's units.
        spread: The rough size of a one-step error in the standardised y.
        path_type: An empty array of the type in which log variances are moved, if not their own.
    """

    series: Series
    scale: Scalar
    units: Vector
    spread: Scalar
    path_type: Any = None

    @property
    def floor(self) -> Scalar:
        """Without it, a series that stands still for years would take its variances to zero."""
        return FLOOR * self.spread**2

    @property
    def reach(self) -> Vector:
        """How far each coefficient must move to shift the mean by `spread`."""
        X, observed = self.series.X, self.series.observed
        return self.spread * (observed.sum() / (X**2).sum(1)) ** 0.5


class Position(NamedTuple):
    """One point of the posterior.

    Attributes:
        params: Of the noise's log variance and law.
        h: That log variance.
        inverse_tau: None for normal errors.
        y: The observations, with a drawn value for each one that was rounded to zero.
        beta: Where the coefficients start, less its prior mean.
        scales: The variances that its prior learns.
        steps: What sets the variances of the coefficients' steps.
        coefficients: Their paths. No step reads the old ones.
    """

    params: Params
    h: Path
    inverse_tau: Any
    y: Path
    beta: Vector
    scales: Scales
    steps: Any
    coefficients: ByDate

    def weights(self, data: Data) -> Path:
        """What multiplies exp(h) in the variance of the standardised noise."""
        tau = jnp.ones_like(self.h) if self.inverse_tau is None else 1 / self.inverse_tau
        return tau / data.scale**2

    def shifts(self, data: Data) -> Path:
        """Under a skewed law, what multiplies exp(h/2) in the mean of the standardised noise."""
        shifts = self.params.law.shift(1 / self.inverse_tau) / data.scale
        return jnp.where(data.series.observed, shifts, 0)

    def mean(self, data: Data) -> Path:
        return data.scale * jnp.sum(self.coefficients * data.series.X.T, 1)


class DriftPriors(NamedTuple):
    """`steps` is a `Drifts` or a `Trend`, which has its own priors and moves."""

    errors: ModelPriors
    beta: Plain
    steps: Any
