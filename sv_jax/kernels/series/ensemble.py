"""The whitened move in lockstep: one step, all of whose proposals are weighed at once.

A slice step's proposals do not depend on the densities of those that fail. So they are laid out
first, and the first one above the level is taken. If there is none, the point stays.
"""

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series import coordinates
from sv_jax.kernels.series.conditional import Conditional, Point, moved_names
from sv_jax.kernels.series.gaussian import Gaussian, White, colour, whiten
from sv_jax.kernels.series.proposal import Plan
from sv_jax.numerics.random import acceptance, choose, uniform
from sv_jax.shapes import Key, Path, Scalar, Vector

ON_THE_ARC = 3  # proposals


def move(
    key: Key, params: Params, h: Path, conditional: Conditional, plan: Plan, steps: int
) -> tuple[Point, White, Scalar]:
    """As `whitened.move`. The chance is that of the first proposal that uses the tuned angle."""
    priors, names = conditional.priors, moved_names(conditional.priors)
    independent, local = (0, 1) if plan.thorough is False else (steps, ON_THE_ARC)
    units = uniform(key, (independent + local, 1 + plan.width), h.dtype)
    here = plan.standardise(coordinates.to_rounded(params, priors, names)[0])
    standard = jnp.vstack([here, *plan.laid_out(here, independent, units[:, 1:])])
    first = jnp.arange(len(standard)) == 0

    def candidate(b: Vector, current: Scalar) -> Params:
        new = coordinates.from_rounded(plan.restore(b), params, priors, names)
        return choose(current, params, new)

    candidates = jax.vmap(candidate)(standard, first)
    laws = jax.vmap(conditional.law)(candidates)
    white = whiten(jax.tree.map(lambda x: x[0], laws), h, params.mu)

    def weighed(new: Params, law: Gaussian, b: Vector, current: Scalar) -> tuple[Point, Scalar]:
        path, mu = choose(current, (h, params.mu), colour(law, white))
        point = Point(new := new._replace(mu=mu), path, law, conditional.log_density(new, path))
        rest = law.log_volume - plan.log_density(b) + conditional.log_rest(new)
        return point, point.log_density + rest

    points, logs = jax.vmap(weighed)(candidates, laws, standard, first)
    chances = acceptance(logs - logs[0])
    taken = jnp.argmax(~first & (units[0, 0] < chances))  # which is the current one if all fail
    chosen = jax.tree.map(lambda x: x[taken], points)
    return chosen, white, chances[1 + independent].astype(h.dtype)
