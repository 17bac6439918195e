"""Priors as people read them."""

from typing import Any

import numpy as np
import numpyro.distributions as dist
from numpyro.distributions.transforms import AffineTransform

from sv_jax.priors import Prior, given


def prior_lines(priors: Any) -> list[str]:
    """A line for each prior that is set."""
    chosen = given(priors)
    width = max(map(len, chosen))
    return [f"  {name:{width}} {_relation(prior)}" for name, prior in chosen.items()]


def _relation(prior: Prior) -> str:
    if isinstance(prior, dist.Distribution):
        return f"~ {_distribution(prior)}"
    return f"= {_number(prior)} (fixed)" if isinstance(prior, float | np.ndarray) else f"~ {prior}"


def _number(value: Any) -> str:
    array = np.asarray(value, float)
    if array.size > 6 or array.ndim > 1:
        return f"[{' x '.join(map(str, array.shape))} values]"
    return f"{array.item():g}" if array.size == 1 else f"[{', '.join(f'{x:g}' for x in array)}]"


def _distribution(prior: dist.Distribution) -> str:
    if isinstance(prior, dist.Independent | dist.ExpandedDistribution):
        return _distribution(prior.base_dist)
    if type(prior) is dist.TransformedDistribution:
        text = _distribution(prior.base_dist)
        for transform in prior.transforms:
            if isinstance(transform, AffineTransform):
                factor = (
                    ""
                    if np.all(np.asarray(transform.scale) == 1)
                    else f"{_number(transform.scale)} * "
                )
                text = f"{_number(transform.loc)} + {factor}{text}"
            else:
                text = f"{type(transform).__name__.removesuffix('Transform').lower()}({text})"
        return text
    if "Truncated" in type(prior).__name__ and hasattr(prior, "base_dist"):
        low, high = (
            _number(getattr(prior, end, default))
            for end, default in (("low", -np.inf), ("high", np.inf))
        )
        return f"{_distribution(prior.base_dist)} on ({low}, {high})"
    arguments = [
        vars(prior)[name] for name in prior.arg_constraints if vars(prior).get(name) is not None
    ]
    return f"{type(prior).__name__}({', '.join(map(_number, arguments))})"
