"""What the factor kernels pass around.

A "path" is a series' log variance or, after them, a factor's.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.laws.law import Law
from sv_jax.numerics.tridiagonal import Solver
from sv_jax.shapes import Count, Mask

Loadings = Float[Array, "series factor"]
BySeries = Float[Array, "series time"]
ByFactor = Float[Array, "factor time"]

# Each series' own variance is exp(h) plus this share of its typical square. Where the factors
# explain a series fully, the data let h fall without limit, and the factors' precision would
# become singular in floating point.
FLOORS = {"float64": 1e-8, "float32": 1e-4}


class Panel(NamedTuple):
    """The data, padded in time as a `Series` is, and the model's structure.

    Attributes:
        observed: Where a series has a value.
        length: Where the padding starts.
        zeros: Flat positions, in `Position.y`, of the values rounded to zero; then filler.
            None if no value can be.
        zero_count: How many there are.
        half_tick: For each row of `Position.y`, the size below which a value is rounded.
        square: Each series' typical squared value.
        free: The loadings that are not fixed at zero.
        constant: The paths that are constant; None if none is.
        factors: The observed factors; None if they are latent.
        solver: How recursions over time run.
        path_type: An empty array of the type in which paths are updated, if not the state's.
            The algebra between series always needs the state's own.
        tight: An array as long as the series whose paths are drawn with latent factors integrated
            out; None for all. The others need factors that are not stale.
    """

    observed: Bool[Array, "series time"]
    length: Count
    zeros: Any
    zero_count: Count
    half_tick: Float[Array, " rows"]
    square: Float[Array, " series"]
    free: Bool[Array, "series factor"]
    constant: Any
    factors: Any
    solver: Solver | None = None
    path_type: Any = None
    tight: Any = None

    @property
    def active(self) -> Mask:
        return jnp.arange(self.observed.shape[1]) < self.length

    @property
    def floor(self) -> Float[Array, " series"]:
        return FLOORS[self.square.dtype.name] * self.square


class Shrinkage(NamedTuple):
    """A normal-gamma prior. `by_row` is 1 if rows share a lambda2, and 0 if columns do."""

    a: Array
    c: Array
    d: Array
    by_row: Array


class PanelPriors(NamedTuple):
    """The priors, as arrays.

    Attributes:
        paths: For each run of paths whose priors have one form, those priors, stacked.
        errors: The series' priors, if their error law has latent numbers.
        shrinkage: The normal-gamma prior; None if the loadings' variances are fixed.
        beta_loc: The means' prior means.
        beta_scale: Their standard deviations, zero where a mean is fixed.
    """

    paths: tuple[ModelPriors, ...]
    errors: Any
    shrinkage: Any
    beta_loc: Float[Array, " series"]
    beta_scale: Float[Array, " series"]


class Position(NamedTuple):
    """One point of the posterior.

    Attributes:
        params: mu, phi and sigma of each path.
        h: The paths.
        loadings: The loadings.
        log_tau2: The logarithms of their prior variances.
        beta: The means.
        f: The factors.
        y: The series, and below them any observed factors, with values drawn for rounded zeros.
        law: The series' error law, with parameters for each.
        inverse_tau: Its reciprocal mixing variances, if it has any.
    """

    params: Params
    h: Float[Array, "path time"]
    loadings: Loadings
    log_tau2: Loadings
    beta: Float[Array, " series"]
    f: ByFactor
    y: Float[Array, "rows time"]
    law: Law
    inverse_tau: Any


def own_variances(position: Position, panel: Panel) -> BySeries:
    """The variance of each series' own error, before tau scales it."""
    return jnp.exp(position.h[: len(panel.free)]) + panel.floor[:, None]


def weights(position: Position, panel: Panel) -> BySeries:
    """The precision of each series' own error, and zero where there is no value."""
    inverse_tau = 1 if position.inverse_tau is None else position.inverse_tau
    return panel.observed * (inverse_tau / own_variances(position, panel))


def centred(position: Position) -> BySeries:
    """The series less their means."""
    return position.y[: len(position.beta)] - position.beta[:, None]


def standard_shifts(law: Law, inverse_tau: BySeries) -> BySeries:
    """The mean of each eps given its tau, under a law with parameters for each series."""
    return jax.vmap(type(law).shift)(law, 1 / inverse_tau)


def own_means(position: Position, panel: Panel) -> BySeries:
    """Of each series' own error given tau, under a skewed law."""
    shifts = standard_shifts(position.law, position.inverse_tau)
    return jnp.sqrt(own_variances(position, panel)) * shifts


def unshifted(values: BySeries, position: Position, panel: Panel) -> BySeries:
    """Less any `own_means`, which leaves errors that are normal about zero given tau."""
    return values - own_means(position, panel) if position.law.skewed else values


def of_factors(by_path: Any, count: int) -> Any:
    """The factors' rows of these arrays, which may hold no others."""
    return jax.tree.map(lambda x: x[len(x) - count :], by_path)


def factor_weights(position: Position, panel: Panel) -> ByFactor:
    """The factors' prior precisions, and zero in the padding."""
    return jnp.where(panel.active[None], jnp.exp(-of_factors(position.h, len(position.f))), 0)


class Weighted(NamedTuple):
    """All that the regressions see of the series. It holds while their paths and tau stand.

    Attributes:
        weight: As `weights` gives it.
        pull: That times the series, less `origin` and the mean of their own errors.
        origin: The means of the moment, so that no large mean is lost in rounding.
    """

    weight: BySeries
    pull: BySeries
    origin: Float[Array, " series"]


def weighted(position: Position, panel: Panel) -> Weighted:
    weight = weights(position, panel)
    return Weighted(weight, weight * unshifted(centred(position), position, panel), position.beta)
