"""Which blocks of a program the sweep can update exactly.

The sweep draws from a block's conditional as `observe` writes it. That is the program's
conditional only if no handler has changed the block, and no other site depends on its path or its
parameters. Dependence is read from the program's jaxpr, so it is never missed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array
from numpyro import handlers
from numpyro.infer import init_to_uniform
from numpyro.infer.gibbs import latent_sample_sites, prototype_trace, subsample_plate_sizes
from numpyro.ops.provenance import eval_provenance
from numpyro.primitives import Messenger

from sv_jax.errors import InputError, warn
from sv_jax.kernels.series import coordinates
from sv_jax.laws.law import Law
from sv_jax.models.observation import rounded_zeros
from sv_jax.models.record import MARK, MESSAGE, Block

Program = Callable[[], Any]


class Plan(NamedTuple):
    """One block that the sweep updates.

    Attributes:
        names: The names of its sites, by role.
        law: Its error law.
        free: The parameters that are sampled.
        rounded: Whether its zeros are rounded values.
        inert: Its sites whose densities stay the same while the other sites move.
    """

    names: dict[str, str]
    law: type[Law]
    free: tuple[str, ...]
    rounded: bool
    inert: frozenset[str]

    @property
    def held(self) -> dict[str, str]:
        """The sites that make up the sweep's state, by role."""
        roles = (*self.free, "h", "tau_scores")
        return {role: self.names[role] for role in roles if role in self.names}


class Listener(Messenger):
    """Collects the blocks that run beneath it."""

    def __init__(self, fn: Any = None) -> None:
        super().__init__(fn)
        self.blocks: dict[str, Block] = {}

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == MESSAGE:
            self.blocks[msg["value"].name] = msg["value"]


def plan(program: Program) -> tuple[tuple[Plan, ...], tuple[str, ...]]:
    """The blocks for the sweep, and the latent sites left over. The program is only traced."""
    latent = jax.eval_shape(lambda: _latent_values(program))
    listener = Listener(program)
    marked: list[str] = []

    def densities(**values: Array) -> dict[str, Any]:
        trace = handlers.trace(handlers.substitute(handlers.seed(listener, 0), values)).get_trace()
        sites = {name: site for name, site in trace.items() if site["type"] == "sample"}
        marked.extend(name for name, site in sites.items() if MARK in site["infer"])
        return {
            "sites": {name: _ingredients(site) for name, site in sites.items()},
            "paths": {name: block.h for name, block in listener.blocks.items()},
            "data": {name: site["value"] for name, site in sites.items()},
        }

    needs = {
        kind: {name: frozenset().union(*jax.tree.leaves(tree)) for name, tree in found.items()}
        for kind, found in eval_provenance(densities, **latent).items()
    }
    plans, left = [], dict.fromkeys(latent)
    for name, block in listener.blocks.items():
        own = {site for role, site in block.names.items() if role != "y"}
        obstacle = _obstacle(block, own, needs["sites"])
        rounded = not obstacle and block.law.most_zeros != 0
        if rounded and needs["data"][name]:
            rounded = False
            if _has_zeros(program, name):
                obstacle = "its obs depends on other sites and may hold zeros; pass rounded=False"
        if obstacle:
            _leave(name, obstacle)
            continue
        moving = needs["sites"] | {block.names["innovations"]: needs["paths"][name]}
        inert = frozenset(site for site in own & moving.keys() if moving[site] <= own)
        free = coordinates.free_names(block.priors)
        plans.append(Plan(block.names, type(block.priors.law), free, rounded, inert))
        left = {site: None for site in left if site not in own}

    heard = {site for block in listener.blocks.values() for site in block.names.values()}
    if unheard := [site for site in marked if site not in heard]:
        _leave(unheard[-1], "it runs inside scan, cond or a handler that hides it")
    elif not listener.blocks:
        warn("SVGibbs found no block, so the inner kernel does all. See sv.models.observe.")
    return tuple(plans), tuple(left)


def _latent_values(program: Program) -> dict[str, Array]:
    trace = prototype_trace(program, jax.random.key(0), (), {})
    if plates := subsample_plate_sizes(trace):
        raise InputError(
            f"SVGibbs cannot sample exactly from a program whose plate {next(iter(plates))!r} "
            "subsamples. Drop subsample_size, or use SVI."
        )
    names = latent_sample_sites(trace)
    if discrete := [name for name in names if trace[name]["fn"].support.is_discrete]:
        raise InputError(
            f"SVGibbs cannot sample the discrete site {discrete[0]!r}. Sum it out in the program, "
            "or use NumPyro's own kernels."
        )
    return {name: trace[name]["value"] for name in names}


def _ingredients(site: dict[str, Any]) -> list[Any]:
    """All that a site adds to the density. A flat prior depends on others through its support."""
    support = () if site["is_observed"] else site["fn"].support
    return jax.tree.leaves((site["fn"].log_prob(site["value"]), site["scale"], support))


def _obstacle(block: Block, own: set[str], needs: dict[str, frozenset[str]]) -> str | None:
    if block.law is None:
        return "it is a bare path, whose likelihood the sweep does not know"
    if block.constant:
        return "some of its variances are constant"
    for role, statement in block.sites.items():
        if alteration := statement.alteration():
            return f"its site {block.names[role]!r} {alteration}"
        if role != "y" and statement.message.get("is_observed"):
            return f"its site {block.names[role]!r} is conditioned on (sv.Priors can fix a value)"
    if jnp.broadcast_shapes(jnp.shape(block.value), block.h.shape) != block.h.shape:
        return "several series share its path"
    for site, sources in needs.items():
        if site not in block.names.values() and sources & own:
            return f"the site {site!r} depends on its path or its parameters"
    return None


def _has_zeros(program: Program, name: str) -> bool:
    """Whether a random draw of the latent sites leaves zeros in a block's data, or may do so."""

    @jax.jit
    def drawn(key: Array) -> Array:
        started = handlers.substitute(handlers.seed(program, key), substitute_fn=init_to_uniform)
        return rounded_zeros(handlers.trace(started).get_trace()[name]["value"])[0].any()

    with jax.core.eval_context():
        try:
            return bool(drawn(jax.random.key(0)))
        except (jax.errors.UnexpectedTracerError, jax.errors.ConcretizationTypeError):
            return True


def _leave(name: str, reason: str) -> None:
    warn(
        f"SVGibbs leaves the block at {name!r} to the inner kernel, because {reason}. The "
        "posterior is the same, but sampling is slower."
    )
