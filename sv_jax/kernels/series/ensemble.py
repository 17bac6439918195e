"""The whitened move in lockstep: all its proposals are weighed at once, and one is chosen.

A hub is drawn about the current point and the proposals about the hub, by one step that is
reversible for the fitted t law (Tjelmeland 2004). Given the hub, the current point is then one
among equals. The choice never proposes to stay (Liu 1996), so with one proposal it is Metropolis's.
"""

from functools import reduce
from itertools import accumulate

import jax
import jax.numpy as jnp

from sv_jax.kernels.parameters import Params
from sv_jax.kernels.series import coordinates
from sv_jax.kernels.series.conditional import Conditional, Point, moved_names
from sv_jax.kernels.series.gaussian import Gaussian, White, colour, whiten
from sv_jax.kernels.series.proposal import Plan
from sv_jax.numerics.random import acceptance, choose, uniform
from sv_jax.shapes import Key, Path, Scalar, Vector

MORE = 2  # proposals, in place of the slice steps that some lane may need


def move(
    key: Key, params: Params, h: Path, conditional: Conditional, plan: Plan, steps: int
) -> tuple[Point, White, Scalar]:
    """As `whitened.move`, with a proposal for each step."""
    priors, names = conditional.priors, moved_names(conditional.priors)
    count = steps + MORE * (plan.thorough is not False)
    units = uniform(key, (count + 2, plan.width), h.dtype)
    (kind, pick, level), first = units[-1, :3], jnp.arange(count + 1) == 0

    here = plan.standardise(coordinates.to_rounded(params, priors, names)[0])
    hub = plan.jump(here, kind, units[0])
    standard = jnp.vstack([here, jax.vmap(lambda x: plan.jump(hub, kind, x))(units[1:-1])])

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
    taken = _chosen(logs, pick, level)
    chance = jnp.mean(acceptance(logs[1:] - logs[0])).astype(h.dtype)
    return jax.tree.map(lambda x: x[taken], points), white, chance


def _chosen(log_weights: Vector, pick: Scalar, level: Scalar) -> Scalar:
    """The first is the current one. A weight that is NaN has no chance."""
    logs = list(jnp.where(jnp.isnan(log_weights), -jnp.inf, log_weights))
    top = reduce(jnp.maximum, logs)
    stay, *others = (jnp.exp(x - top) for x in logs)
    sums = list(accumulate(others))
    proposed = 1 + sum(x < pick * sums[-1] for x in sums[:-1])
    back = stay + sum(jnp.where(proposed == i, 0, x) for i, x in enumerate(others, 1))
    return jnp.where(level * back < sums[-1], proposed, 0)
