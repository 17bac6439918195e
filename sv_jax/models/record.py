"""What a block tells a sampler about itself, through a message that other handlers ignore."""

from typing import Any, NamedTuple

import numpy as np
import numpyro.distributions as dist
from jaxtyping import Array
from numpyro import handlers
from numpyro.primitives import _PYRO_STACK, Messenger, apply_stack

from sv_jax.kernels.parameters import ModelPriors, Params

MESSAGE = "sv_block"
MARK = "sv_path"  # on a block's innovations, for when control flow swallows its message


class Statement(NamedTuple):
    """A site's law (its value, if deterministic) as written, and its message after all handlers."""

    written: Any
    message: dict[str, Any]

    def alteration(self) -> str | None:
        """What handlers did to the site, other than naming it, giving it a value or a plate."""
        message = self.message
        if message.get("stop"):
            return "is hidden or intervened on"
        if not isinstance(self.written, dist.Distribution):
            return None if message["value"] is self.written else "is substituted"
        if message.get("scale") is not None:
            return "is scaled"
        same = _core(message.get("fn")) is _core(self.written)
        return None if same else "is masked or reparametrised"

    def may_keep_time(self) -> bool:
        """Whether this is data whose log density can keep its time axis, as one more to sum over.

        It cannot where NumPyro lines that density up with plates: under a mask, a scale for each
        series or enumeration; in a graph-based ELBO, which replays; or in a subsampling proxy,
        which blocks.
        """
        message = self.message
        hidden = any(isinstance(x, handlers.block | handlers.replay) for x in _PYRO_STACK)
        lined_up = "dim_to_name" in message["infer"] or (message["cond_indep_stack"] and hidden)
        plain = message["fn"] is self.written and np.ndim(message["scale"]) == 0
        return bool(message["is_observed"] and plain and not lined_up)


def _core(law: Any) -> Any:
    """A law without the wrappers that a plate puts around it."""
    return (
        _core(law.base_dist) if type(law) in (dist.ExpandedDistribution, dist.Independent) else law
    )


class Block(NamedTuple):
    """One run of a block. A bare path has nothing after `h`.

    Attributes:
        sites: Its statements by role: "y" for the data, and for the rest the name less the prefix.
        tau: The mixing variances, if the block samples them.
        law: The `Observation` of the data, given all the block's other sites.
        constant: Whether any path stays at its level.
    """

    sites: dict[str, Statement]
    params: Params
    priors: ModelPriors
    h: Array
    tau: Any = None
    mean: Any = None
    scale: Any = None
    law: Any = None
    constant: bool = False

    @property
    def names(self) -> dict[str, str]:
        """Each role's name in the trace, where a scope may have changed it."""
        return {role: statement.message["name"] for role, statement in self.sites.items()}

    @property
    def name(self) -> str:
        return self.names["h" if self.law is None else "y"]

    @property
    def value(self) -> Array:
        return self.sites["y"].message["value"]


class Recorder(Messenger):
    """The innermost handler. It sees each site first, and keeps the message that the rest edit."""

    def __init__(self) -> None:
        super().__init__()
        self.statements: dict[str, Statement] = {}

    def __enter__(self) -> "Recorder":
        super().__enter__()
        return self

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] == "sample":
            if msg["name"].endswith("innovations"):
                msg["infer"][MARK] = True
            self.statements.setdefault(msg["name"], Statement(msg["fn"], msg))
        elif msg["type"] == "deterministic":
            self.statements.setdefault(msg["name"], Statement(msg["value"], msg))

    def by_role(self, prefix: str, data: str | None = None) -> dict[str, Statement]:
        return {
            "y" if name == data else name.removeprefix(prefix): statement
            for name, statement in self.statements.items()
        }


def announce(block: Block) -> None:
    """The message has no name, so it stays out of traces."""
    apply_stack({"type": MESSAGE, "value": block})
