"""What the univariate kernels pass around: the data, and a point of the posterior."""

from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.effects import Effects
from sv_jax.kernels.series.realized import Realized
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.shapes import Count, Mask, Path, Scalar


class Position(NamedTuple):
    """One point of the posterior.

    Attributes:
        params: The parameters.
        h: The log variances.
        w: The error law's latent numbers, in its own form; None if it has none.
        y: The observations, with a drawn value for each one that was rounded to zero.
    """

    params: Params
    h: Path
    w: Any
    y: Path

    @classmethod
    def typical(cls, params: Params, h: Path, y: Path) -> "Position":
        return cls(params, h, jnp.zeros_like(h) if params.law.mixed else None, y)


class Series(NamedTuple):
    """One series, padded at its end to the length that the program was compiled for.

    Attributes:
        y: The observations, zero where there is none.
        X: The regressors, a row each; zero where there is no observation.
        observed: False in gaps and in the padding.
        length: Where the padding starts. The path ends there.
        zeros: The times of the observations that were rounded to zero, then filler.
        zero_count: How many there are.
        half_tick: The size below which an observation is rounded to zero.
        solver: How recursions over time run.
        realized: A second measurement of the log variance, if there is one.
        effects: What the log variance has beyond h, if anything.
    """

    y: Path
    X: Float[Array, "coef time"]
    observed: Mask
    length: Count
    zeros: Int[Array, " time"]
    zero_count: Count
    half_tick: Scalar
    solver: Solver | None = None
    realized: Realized | None = None
    effects: Effects | None = None

    def offset(self, params: Params) -> Any:
        return 0 if self.effects is None else self.effects.offset(params, self.solver)


def padded_series(y: Any, X: Any, size: int, xp: ModuleType) -> Series:
    """From values with NaN in gaps and a row of regressors for each; `xp` is the array library."""
    observed, padding = ~xp.isnan(y), (0, size - len(y))
    sizes = xp.where(observed & (y != 0), xp.abs(y), xp.inf)
    return Series(
        y=xp.pad(xp.where(observed, y, 0), padding),
        X=xp.pad(xp.where(observed, X.T, 0), ((0, 0), padding)),
        observed=xp.pad(observed, padding),
        length=xp.asarray(len(y), xp.int32),
        zeros=xp.pad(xp.argsort(y != 0, stable=True), padding).astype(xp.int32),
        zero_count=xp.sum(y == 0, dtype=xp.int32),
        half_tick=xp.min(sizes) / 2,
    )
