"""The return as a measurement of h: what it adds to the exact density and to the expansion.

The whitened sweep sees its data through these two methods alone. Another measurement is a subclass
that replaces them. A realized variance adds its own terms to theirs.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series.expansion import Centre, Terms
from sv_jax.kernels.series.realized import Realized
from sv_jax.kernels.series.state import Position, Series
from sv_jax.numerics.tridiagonal import Solver, following, times
from sv_jax.shapes import Count, Mask, Path


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Residuals:
    """The data less their mean: all that the steps for the path and its parameters see."""

    value: Path
    observed: Mask
    length: Count
    solver: Solver | None = None
    realized: Realized | None = field(default=None, kw_only=True)

    @property
    def active(self) -> Mask:
        """The times that the path covers."""
        return times(self.value.size, self.solver) < self.length

    @property
    def linked(self) -> Mask:
        """The times from which the path takes another step."""
        return times(self.value.size, self.solver) < self.length - 1

    def slope(self, centre: Centre) -> Callable[[Path], Path] | None:
        """The observations' gradient in h, if it has a short form. It steers, so may be rough."""
        return None

    def innovations(self, params: Params, h: Path) -> Path:
        return params.innovations(h, following(h, self.solver))

    def shock(self, eps: Path) -> Path:
        """z, where errors are normal."""
        return eps

    def log_terms(self, params: Params, h: Path, w: Any) -> Path:
        """Each time's observation and its step to the next h, less what neither of them enters."""
        eta = self.innovations(params, h)
        return log_terms(params, self.value, h, eta, w, self.observed, self.linked, self.realized)

    def errors_at(self, centre: Centre, params: Params) -> Path:
        return self.value * centre.root_precision * jnp.sqrt(params.law.squared_scale)

    def expand(self, centre: Centre, params: Params, w: Any) -> Terms:
        """Second order in h for the likelihood, and first order for the shock."""
        law, share = params.law, params.law.squared_scale
        middle = centre.log_scale - jnp.log(share)
        square = self.value**2 * centre.precision * share
        eps = self.errors_at(centre, params)
        pull, curvature = law.quadratic(square, eps)
        terms = [pull - 0.5 + curvature * middle, curvature]
        if self.realized is not None:
            terms = [*map(jnp.add, terms, self.realized.expand(params, middle, eps))]
        if params.rho is not None:
            shock, slope = law.shock_line(square, eps, w)
            terms += [shock + slope * middle, slope]
        return Terms.where(self.observed, *terms)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, kw_only=True)
class Shifted(Residuals):
    """Normal errors with known means: a skewed law's, given tau and divided by its root."""

    shift: Path

    def shock(self, eps: Path) -> Path:
        return eps - self.shift

    def log_terms(self, params: Params, h: Path, w: Any) -> Path:
        value, eta = self.value - self.shift * jnp.exp(h / 2), self.innovations(params, h)
        return log_terms(params, value, h, eta, w, self.observed, self.linked)


def log_terms(
    params: Params,
    residual: Path,
    h: Path,
    eta: Path,
    w: Any,
    observed: Mask,
    linked: Mask,
    realized: Realized | None = None,
) -> Path:
    """`Residuals.log_terms`, at any chosen times."""
    eps = residual * jnp.exp(-h / 2)
    observation, step = -h / 2 + params.law.log_kernel(eps, w), -(eta**2) / 2
    if realized is not None:
        observation += realized.log_terms(params, h, eps)
    if params.rho is not None:
        # After a gap nothing is known of eta, so that step keeps its full variance.
        step = jnp.where(observed, params.law.log_average(params.log_step(eta), eps, w), step)
    return jnp.where(observed, observation, 0) + jnp.where(linked, step, 0)


def residuals_at(position: Position, series: Series) -> Residuals:
    """Any effects on the log variance are divided out, so that h alone remains."""
    beta, realized = position.params.beta, series.realized
    value = position.y if beta is None else position.y - beta @ series.X
    if series.effects is not None:
        value *= jnp.exp(-(offset := series.offset(position.params)) / 2)
        realized = realized and realized._replace(log_variance=realized.log_variance - offset)
    return Residuals(value, series.observed, series.length, series.solver, realized=realized)
