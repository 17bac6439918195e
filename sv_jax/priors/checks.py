"""What makes a prior usable."""

import math
from dataclasses import fields
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist
from numpyro.primitives import _PYRO_STACK

from sv_jax.errors import InputError
from sv_jax.priors.ranges import bounds

Prior = Any  # a NumPyro distribution, or a number


def require_positive(function: str, **arguments: Any) -> None:
    for name, value in arguments.items():
        if not is_traced(value) and not np.all(np.isfinite(value) & (np.asarray(value) > 0)):
            raise InputError(f"{function} needs a positive {name}, not {value}.")


def is_traced(tree: Any) -> bool:
    """Whether some value is unknown until a surrounding program runs, and so cannot be checked."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def given(priors: Any) -> dict[str, Prior]:
    """The fields of a priors object that are set."""
    values = {field.name: getattr(priors, field.name) for field in fields(priors)}
    return {name: value for name, value in values.items() if value is not None}


def checked(
    name: str, prior: Prior, least: float, most: float, example: str, axes: int | None = None
) -> Prior:
    """A private copy of a prior, which lies within the limits and has at most so many axes."""
    if is_traced(prior):
        return prior
    where = f"{name} must lie in ({least}, {most})"
    if isinstance(prior, dist.Distribution):
        prior = jax.tree.map(lambda x: x.copy() if isinstance(x, np.ndarray) else x, prior)
        kind, shape = type(prior).__name__, prior.shape()
        # A transform's support would compile a program, and would hide a discrete base.
        support = (
            prior.base_dist if type(prior) is dist.TransformedDistribution else prior
        ).support
        if support is None or support.is_discrete or isinstance(prior, dist.Delta):
            raise InputError(
                f"The prior for {name} must be continuous, and {kind} is not. To fix {name}, give "
                "a number."
            )
        if any(np.isnan(leaf).any() for leaf in jax.tree.leaves(prior)):
            raise InputError(f"The {kind} prior for {name} has a parameter that is NaN.")
        low, high = bounds(prior)
        low = -math.inf if low is None else np.min(low)
        high = math.inf if high is None else np.max(high)
        if low < least or high > most or not low < high:
            raise InputError(
                f"The {kind} prior for {name} has support ({low:g}, {high:g}), but {where}. "
                f"Use a prior on that range, such as {example}."
            )
    else:
        if isinstance(prior, bool | str) or np.asarray(prior).dtype.kind not in "iuf":
            raise InputError(
                f"The prior for {name} must be a NumPyro distribution or a number, such as "
                f"{example}; got {prior!r}."
            )
        values = np.array(prior, dtype=float)
        if not np.all((values > least) & (values < most)):
            raise InputError(
                f"{name} is fixed at {prior}, but {where}. Give a value in that range or a prior "
                f"such as {example}."
            )
        prior, shape = values if values.ndim else float(values), values.shape
    # Inside a running program, a block in a plate may have a prior for each series.
    most_axes = (
        {"beta": 1, "gamma": 1, "season": 1, "loadings": 2}.get(name, 0) if axes is None else axes
    )
    if len(shape) > most_axes and not _PYRO_STACK:
        raise InputError(
            f"The prior for {name} has shape {shape}, which is too many dimensions. Use a prior "
            f"such as {example}."
        )
    return prior
