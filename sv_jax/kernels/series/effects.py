"""Covariates and a season, whose effects add to the log variance."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from sv_jax.kernels.parameters import Params
from sv_jax.numerics.tridiagonal import Solver, recur
from sv_jax.shapes import Path, Vector

NAMES = ("gamma", "season")


class Season(NamedTuple):
    """Each time's label, or -1; the times sorted by label; and where each label ends there."""

    codes: Int[Array, " time"]
    order: Int[Array, " time"]
    ends: Int[Array, " label"]

    @classmethod
    def of(cls, codes: Any, count: int) -> "Season":
        order = np.argsort(np.where(codes < 0, count, codes), kind="stable")
        ends = np.cumsum(np.bincount(codes[codes >= 0], minlength=count))
        return cls._make(x.astype(np.int32) for x in (codes, order, ends))


def _picked(values: Vector, season: Season) -> Path:
    return jnp.where(season.codes >= 0, values.at[season.codes].get(mode="clip"), 0)


def _spread(values: Vector, season: Season, solver: Solver | None) -> Path:
    """Its gradient is a running sum, as a scatter would keep a sweep from compiling whole."""

    @jax.custom_vjp
    def spread(values: Vector) -> Path:
        return _picked(values, season)

    def gather(_: None, by_time: Path) -> tuple[Vector]:
        sums = recur(jnp.ones_like(by_time), by_time[season.order], solver=solver)
        return (jnp.diff(jnp.pad(jnp.pad(sums, (1, 0))[season.ends], (1, 0))),)

    spread.defvjp(lambda values: (spread(values), None), gather)
    return spread(values)


def centred(season: Any) -> Any:
    """A chain holds a free number for each label. Less their mean, they are the effects."""
    return season - season.mean(-1, keepdims=True)


class Effects(NamedTuple):
    """The centred covariates, a row each, and the season. Either may be None."""

    X: Float[Array, "coef time"] | None
    season: Season | None

    @property
    def sizes(self) -> dict[str, int]:
        parts = self.X, self.season and self.season.ends
        return {name: len(x) for name, x in zip(NAMES, parts, strict=True) if x is not None}

    def offset(self, params: Params, solver: Solver | None = None, plain: bool = False) -> Path:
        """What each time's log variance has beyond h. A `plain` one has forward derivatives too."""
        parts = [] if self.X is None else [jnp.sum(params.gamma[:, None] * self.X, 0)]
        if self.season is not None:
            values, season = centred(params.season), self.season
            parts.append(_picked(values, season) if plain else _spread(values, season, solver))
        return sum(parts[1:], parts[0])
