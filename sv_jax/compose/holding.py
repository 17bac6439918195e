"""A program as the inner kernel sees it: with every block's latent variables held where they are.

The path h itself is held, and not its innovations. The two differ where a parameter is another
site, which could hardly move if it dragged the whole path along.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jaxtyping import Array

from sv_jax.compose.planning import Listener, Plan
from sv_jax.kernels.parameters import GUESSES, Params
from sv_jax.models.observation import Observation
from sv_jax.models.volatility import innovations_from

KEYWORD = "_sv_held"


class Held(NamedTuple):
    """Values by site, and by block the draws for its rounded zeros (zero at other times)."""

    sites: dict[str, Array]
    imputed: dict[str, Array]


def may_be_rounded(plan: Plan, value: Any) -> bool:
    return plan.rounded and (
        isinstance(value, jax.core.Tracer) or bool(np.any(np.asarray(value) == 0))
    )


class Holding(Listener):
    """Conditions the planned blocks on `held`. A site that it lacks gets a rough guess."""

    def __init__(self, fn: Any, plans: tuple[Plan, ...], held: Held) -> None:
        super().__init__(fn)
        self.held = held
        self.roles = {name: (plan, role) for plan in plans for role, name in plan.names.items()}
        self.values: dict[str, Array] = {}
        self.log_jacobian: Any = 0.0

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        self.log_jacobian = 0.0
        result = super().__call__(*args, **kwargs)
        numpyro.factor("_sv_jacobian", self.log_jacobian)
        return result

    def process_message(self, msg: dict[str, Any]) -> None:
        super().process_message(msg)
        if msg["type"] == "prng_key" and msg["value"] is None:
            msg["value"] = jax.random.key(0)  # as in NumPyro's potential, so that all runs agree
        if msg["type"] not in ("sample", "deterministic") or msg["name"] not in self.roles:
            return
        name, (plan, role) = msg["name"], self.roles[msg["name"]]
        if role == "y":
            msg["fn"] = self._unrounded(plan, msg["fn"], msg["value"])
            return
        if role == "h":
            msg["value"] = self.values[name]
        elif msg["type"] == "sample":
            msg["value"], msg["is_observed"] = self._value(plan, role, msg["fn"]), True
            if name in plan.inert:  # a constant, which would only cost time and precision
                msg["fn"] = msg["fn"].mask(False)
        self.values[name] = msg["value"]

    def _value(self, plan: Plan, role: str, law: Any) -> Array:
        if role == "innovations":
            params = Params.of(plan.law, {x: self.values.get(y) for x, y in plan.names.items()})
            flat = jnp.broadcast_to(params.mu[..., None], law.shape())
            h = self.values[plan.names["h"]] = self.held.sites.get(plan.names["h"], flat)
            innovations, log_jacobian = innovations_from(params, h)
            if plan.names[role] not in plan.inert:
                self.log_jacobian += log_jacobian
            return innovations
        if plan.names[role] in self.held.sites:
            return self.held.sites[plan.names[role]]
        if role == "tau_scores":
            return jnp.zeros(law.shape())
        prior = getattr(law, "base_dist", law)  # a plate expands it
        return jnp.full(
            law.shape(), prior.nearest(sum((GUESSES | plan.law.guesses)[role]) / 2), float
        )

    def _unrounded(self, plan: Plan, law: Observation, value: Any) -> Observation:
        """The draws shift the law, so that the program still gets the recorded values back."""
        shift = self.held.imputed.get(plan.names["y"], 0) if may_be_rounded(plan, value) else 0
        return Observation(law.loc - shift, law.scale, law.law, 0, law.pull)


def held_model(plans: tuple[Plan, ...], model: Any, *args: Any, **kwargs: Any) -> Any:
    """The model, taking what to hold as one more keyword."""
    held = kwargs.pop(KEYWORD, Held({}, {}))
    return Holding(model, plans, held)(*args, **kwargs)
