"""Priors as people read them."""

from typing import Any

import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform

from sv_jax.priors.autoregression import parts
from sv_jax.priors.checks import Prior
from sv_jax.priors.distributions import Minnesota
from sv_jax.priors.unstored import UnstoredPrior


def prior_lines(priors: Any, defaults: dict[str, str] | None = None) -> list[str]:
    """A line for each prior that is set, or that has a default in words."""
    chosen = parts(priors)
    if isinstance(getattr(priors, "coefficients", None), Minnesota):
        chosen = {"coefficients": "Minnesota"} | chosen
    chosen |= {name: text for name, text in (defaults or {}).items() if name not in chosen}
    width = max(map(len, chosen))
    return [f"  {name:{width}} {_relation(prior)}" for name, prior in chosen.items()]


def _relation(prior: Prior) -> str:
    if isinstance(prior, dist.Distribution):
        return f"~ {prior_text(prior)}"
    return f"= {_number(prior)} (fixed)" if isinstance(prior, float | np.ndarray) else f"~ {prior}"


def _number(value: Any) -> str:
    array = np.asarray(value, float)
    if array.size > 6 or array.ndim > 1:
        return f"[{' x '.join(map(str, array.shape))} values]"
    return f"{array.item():g}" if array.size == 1 else f"[{', '.join(f'{x:g}' for x in array)}]"


def prior_text(prior: Prior) -> str:
    """One prior, such as "-1 + 2 * Beta(5, 1.5)"."""
    if not isinstance(prior, dist.Distribution):
        return repr(prior)
    if isinstance(prior, UnstoredPrior):
        return prior.text
    if isinstance(prior, dist.Independent | dist.ExpandedDistribution):
        return prior_text(prior.base_dist)
    if type(prior) is dist.TransformedDistribution:
        text = prior_text(prior.base_dist)
        for transform in prior.transforms:
            if isinstance(transform, AffineTransform):
                unit = np.all(np.asarray(transform.scale) == 1)
                factor = "" if unit else f"{_number(transform.scale)} * "
                text = f"{_number(transform.loc)} + {factor}{text}"
            else:
                text = f"{type(transform).__name__.removesuffix('Transform').lower()}({text})"
        return text
    if "Truncated" in type(prior).__name__ and hasattr(prior, "base_dist"):
        low, high = _number(getattr(prior, "low", -np.inf)), _number(getattr(prior, "high", np.inf))
        return f"{prior_text(prior.base_dist)} on ({low}, {high})"
    if type(prior) is dist.FoldedDistribution:
        return f"abs({prior_text(prior.base_dist)})"
    if isinstance(prior, dist.MixtureSameFamily | dist.MixtureGeneral):
        parts = getattr(prior, "component_distributions", None) or [prior.component_distribution]
        weights = _number(prior.mixing_distribution.probs)
        return f"Mixture({weights}, {', '.join(map(prior_text, parts))})"
    names = (
        ("loc", "scale_tril") if type(prior) is dist.MultivariateNormal else prior.arg_constraints
    )
    arguments = [vars(prior)[name] for name in names if vars(prior).get(name) is not None]
    return f"{type(prior).__name__}({', '.join(map(_number, arguments))})"
