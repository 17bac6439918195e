"""Triangular errors: each is a regression on those before it, plus a shock with its own path.

A shock is seen through a trace of noise. Without it, a series that stands still for years would
take its variance to zero.
"""

from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from sv_jax.kernels.factor.state import FLOORS, BySeries, standard_shifts
from sv_jax.kernels.parameters import ModelPriors, Params
from sv_jax.kernels.regressions import jumps
from sv_jax.kernels.regressions.equation import gaussian_draw
from sv_jax.kernels.regressions.shrinkage import Local, Plain, draw_shared
from sv_jax.kernels.series import coordinates, mixing, tuning
from sv_jax.kernels.series.auto_sweep import draw_errors
from sv_jax.kernels.series.returns import Residuals
from sv_jax.kernels.series.tuning import Info, Tuning
from sv_jax.kernels.var.coefficients import grams
from sv_jax.kernels.var.precision import Triangular
from sv_jax.kernels.var.state import Data, Triangle
from sv_jax.numerics.compiler import native
from sv_jax.numerics.lockstep import each
from sv_jax.numerics.precision import cast
from sv_jax.numerics.random import normal_like
from sv_jax.shapes import Count, Key, Matrix, Path, Scalar, Vector

SHORT, FEW_GAPS = 150, 4


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TriangularErrors:
    """Their priors, with those of the paths stacked, and their steps."""

    links: Plain
    paths: ModelPriors
    constant: bool = field(metadata={"static": True})

    def matrix(self, state: Triangle) -> Matrix:
        links = jnp.tril(self.links.mean + state.links, -1)
        return jnp.eye(len(links), dtype=links.dtype) - links

    def precision(self, state: Triangle, data: Data) -> Triangular:
        weights = 1 / (_variances(state) + FLOORS[state.h.dtype.name])
        return Triangular(jnp.where(data.active[None], weights, 0), self.matrix(state))

    def mean(self, state: Triangle, data: Data) -> BySeries | None:
        """Of the errors given tau. None unless their law is skewed."""
        if (means := _shock_means(state, data)) is None:
            return None
        return self.precision(state, data).impacts.T @ means

    def init(self, state: Triangle, data: Data) -> Tuning:
        return jax.vmap(tuning.init)(state.params, state.h, self.paths)

    def _thorough(self, tuned: Tuning, data: Data) -> Array:
        """Where shocks change much from sweep to sweep, the expansion must follow them."""
        loose = jnp.full(len(data.y), data.length < SHORT)
        if data.cells is not None:
            loose |= (
                jnp.sum(data.cells[..., 1].reshape(-1, 1) == jnp.arange(len(loose))[None], 0)
                > FEW_GAPS
            )
        return loose & jax.vmap(tuning.is_wide)(tuned, self.paths)

    def adapt(self, tuned: Tuning, state: Triangle, info: Info, data: Data) -> Tuning:
        thorough = self._thorough(tuned, data)
        return jax.vmap(tuning.adapt)(tuned, state.params, state.h, info, self.paths, thorough)

    def step(
        self, key: Key, state: Triangle, errors: BySeries, data: Data, tuned: Tuning
    ) -> tuple[Triangle, Info]:
        keys, means = jax.random.split(key, 2 + len(errors)), _shock_means(state, data)
        if len(errors) > 1:
            precision = self.precision(state, data)
            state = _draw_links(keys[0], state, errors, means, precision, self.links)
        floor, variances = FLOORS[errors.dtype.name], _variances(state)
        share = 1 / (1 + floor / variances)
        shocks = share * (self.matrix(state) @ errors)
        if means is not None:
            shocks += (1 - share) * means
        shocks += jnp.sqrt(share * floor) * normal_like(keys[1], shocks)
        rows = keys[2:], state.params, state.h, jnp.where(data.active[None], shocks, 0)
        draw = _draw_levels if self.constant else _draw_paths
        shared = data.length, data.solver, data.path_type
        held = state.inverse_tau if state.params.law.skewed else None
        tuned_rows = self.paths, tuned, held, self._thorough(tuned, data)
        params, h, inverse_tau, info = native(draw, (*rows, *tuned_rows), *shared)
        return state._replace(params=params, h=h, inverse_tau=inverse_tau), info


def _variances(state: Triangle) -> BySeries:
    return jnp.exp(state.h) / (1 if state.inverse_tau is None else state.inverse_tau)


def _shock_means(state: Triangle, data: Data) -> BySeries | None:
    if not (law := state.params.law).skewed:
        return None
    means = jnp.exp(state.h / 2) * standard_shifts(law, state.inverse_tau)
    return jnp.where(data.active[None], means, 0)


def _draw_links(
    key: Key, state: Triangle, errors: BySeries, means: Any, precision: Triangular, prior: Plain
) -> Triangle:
    """The rows are independent regressions, whose shocks have any `means`."""
    keys, scales = jax.random.split(key, 3), state.scales
    gram, below = grams(precision.weights, errors), jnp.tri(len(errors), k=-1, dtype=bool)
    right = jnp.sum(gram * (precision.matrix + state.links)[:, None], 2)
    if means is not None:
        right -= (precision.weights * means) @ errors.T
    if isinstance(prior, Local):

        def variances(row: tuple[Matrix, Vector, Vector, jumps.Entries]) -> Vector:
            return jumps.draw_variances(*row, prior)

        rows = gram, right, state.links, jumps.entries(keys[0], scales, prior)
        scales = scales._replace(local=each(variances, rows))
    normals = normal_like(keys[1], right)
    links = below * jax.vmap(gaussian_draw)(gram, prior.log_variances(scales), right, normals)
    if isinstance(prior, Local):
        scales = draw_shared(keys[2], scales, links, prior)
    return state._replace(links=links, scales=scales)


def _residuals(shocks: Path, length: Count, solver: Any) -> Residuals:
    return Residuals(shocks, jnp.arange(shocks.size) < length, length, solver)


def _draw_paths(rows: Any, length: Count, solver: Any, path_type: Any) -> Any:
    def one(row: Any) -> Any:
        keys, dtype = jax.random.split(row[0], 3), row[2].dtype
        params, h, shocks, priors, tuned, held = cast(
            row[1:-1], dtype if path_type is None else path_type.dtype
        )
        residuals = _residuals(shocks, length, solver)
        return cast(draw_errors(keys, params, h, residuals, priors, tuned, row[-1], held), dtype)

    return each(one, rows)


def _draw_levels(rows: Any, length: Count, solver: Any, path_type: Any) -> Any:
    """For constant variances."""

    def one(row: Any) -> Any:
        key, params, h, shocks, priors, *_ = row
        keys, residuals = jax.random.split(key), _residuals(shocks, length, solver)

        def log_density(params: Params) -> Scalar:
            terms = params.law.log_density(shocks * jnp.exp(-params.mu / 2)) - params.mu / 2
            return jnp.sum(jnp.where(residuals.observed, terms, 0))

        widths = dict.fromkeys(["mu", *params.law.guesses], 3.0)
        params = coordinates.slice_on_line(keys[0], log_density, params, priors, widths)
        h = jnp.full_like(h, params.mu)
        inverse_tau = mixing.fresh_inverse_tau(keys[1], params, h, residuals)
        return params, h, inverse_tau, Info(*jnp.ones(2, h.dtype))

    return each(one, rows)
