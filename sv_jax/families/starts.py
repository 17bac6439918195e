"""Start values that a user gives, and guesses that the priors allow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sv_jax.errors import InputError
from sv_jax.priors.checks import Prior
from sv_jax.priors.ranges import Bounded
from sv_jax.shapes import NumPyArray

Values = dict[str, Any]
Shapes = Mapping[str, tuple[int, ...]]


def given_values(
    init: Any, kind: Any, shapes: Shapes, priors: Mapping[str, Prior], chains: int
) -> list[Values]:
    """For each chain, from a dict or from an earlier fit of this kind."""
    if not isinstance(init, kind):
        return [_checked(init, shapes, priors)] * chains
    # An earlier fit may be of another model or under other priors: take what still applies.
    last = {name: draws.values[:, -1] for name, draws in init.posterior.items()}
    alike = {name: x for name, x in last.items() if x.shape[1:] == shapes.get(name)}
    usable = {name: x for name, x in alike.items() if _inside(x, priors[name])}
    return [{name: x[chain % len(x)] for name, x in usable.items()} for chain in range(chains)]


def require_same(init: Any, kind: Any, dim: str, labels: Any, what: str) -> None:
    """Refuse an earlier fit whose values belong to other labels."""
    if isinstance(init, kind) and not init.posterior.indexes[dim].equals(labels):
        raise InputError(
            f"init is a fit of other {what}. They must be those of this fit, in the same order."
        )


def _checked(init: Any, shapes: Shapes, priors: Mapping[str, Prior]) -> Values:
    """A user's dict of start values, as arrays of the right shapes that the priors allow."""
    if not isinstance(init, Mapping | None):
        raise InputError(
            f"init must be a dict of start values or an earlier fit; got {type(init).__name__}."
        )
    values = {}
    for name, value in (init or {}).items():
        if name not in shapes:
            raise InputError(
                f"init has {name!r}, which this model lacks. Choose from {', '.join(shapes)}."
            )
        try:
            values[name] = np.broadcast_to(np.array(value, float), shapes[name])
        except (TypeError, ValueError):
            wanted = (
                f"{' by '.join(map(str, shapes[name]))} numbers" if shapes[name] else "one number"
            )
            raise InputError(
                f"init[{name!r}] must be {wanted}; got shape {np.shape(value)} of "
                f"{type(value).__name__}."
            ) from None
        if not _inside(values[name], priors.get(name)):
            raise InputError(
                f"init[{name!r}] is not finite, or is not a value that the prior for {name} allows."
            )
    return values


def _inside(value: NumPyArray, prior: Prior) -> bool:
    if not isinstance(prior, Bounded):
        return bool(np.all(np.isfinite(value) if prior is None else value == prior))
    low, high = prior.ends
    return bool(np.all((value > low) & (value < high)))
