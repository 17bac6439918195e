"""The whitened move: new parameters, with the path's white coordinates held fixed.

In those coordinates the path is nearly independent of the parameters, so this is almost a draw
with the path integrated out. It is accepted by the exact density times the Jacobian.

One loop weighs the current point and then every proposal, so that the weight is compiled once.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series import coordinates
from sv_jax.kernels.series.conditional import Conditional, Point, moved_names
from sv_jax.kernels.series.gaussian import White, blank, colour, whiten
from sv_jax.kernels.series.proposal import MOST_PROPOSALS, Arc, Plan
from sv_jax.numerics.random import acceptance, choose, uniform
from sv_jax.shapes import Count, Key, Path, Scalar, Vector


class Weighed(NamedTuple):
    point: Point
    standard: Vector
    log_weight: Scalar


class Search(NamedTuple):
    """`step` is -1 until the current point is weighed. `chances` sums those of first proposals."""

    step: Count
    proposal: Count
    current: Weighed
    white: White
    arc: Arc
    chances: Scalar


def move(
    key: Key, params: Params, h: Path, conditional: Conditional, plan: Plan, steps: int
) -> tuple[Point, White, Scalar]:
    """Take so many steps. Also gives the white coordinates, and the mean chance of a proposal."""
    priors, zero = conditional.priors, jnp.zeros((), h.dtype)
    if not (names := moved_names(priors)):
        point = Point(params, h, conditional.law(params), conditional.log_density(params, h))
        return point, whiten(point.law, h, params.mu), zero + 1
    most = 1 if plan.thorough is False else MOST_PROPOSALS
    units = uniform(key, (steps, most, 1 + plan.width), h.dtype)

    def attempt(search: Search) -> Search:
        first, current = search.step < 0, search.current
        rows = units[jnp.maximum(search.step, 0)]
        standard, arc = plan.propose(
            current.standard, search.arc, search.proposal, rows[search.proposal, 1:]
        )
        new = coordinates.from_rounded(plan.restore(standard), params, priors, names)
        new, standard = choose(first, (params, current.standard), (new, standard))
        law = conditional.law(new)
        white, path, mu = lax.cond(
            first,
            lambda: (whiten(law, h, params.mu), h, params.mu),
            lambda: (search.white, *colour(law, search.white)),
        )
        new = new._replace(mu=mu)
        point = Point(new, path, law, conditional.log_density(new, path))
        log_weight = point.log_density + law.log_volume - plan.log_density(standard)
        log_weight += conditional.log_rest(new)
        chance = acceptance(log_weight - current.log_weight)
        found = first | (rows[0, 0] < chance)  # a step has one level, for all its proposals
        ended = found | plan.gives_up(search.proposal + 1)
        return Search(
            search.step + ended,
            jnp.where(ended, 0, search.proposal + 1),
            choose(found, Weighed(point, standard, log_weight), current),
            white,
            arc,
            search.chances + jnp.where(~first & (search.proposal == 0), chance, 0).astype(h.dtype),
        )

    standard = plan.standardise(coordinates.to_rounded(params, priors, names)[0])
    unknown = jnp.zeros((), float)
    current = Weighed(Point(params, h, blank(conditional.residuals), unknown), standard, unknown)
    start = jnp.int32(-1), jnp.int32(0), current, White(h, zero), Arc(standard, zero, zero), zero
    end = lax.while_loop(lambda search: search.step < steps, attempt, Search(*start))
    return end.current.point, end.white, end.chances / steps
