"""Priors that differ by series or by factor: a batch, its members, and members by label."""

import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jax
import numpy as np
import numpyro.distributions as dist

from sv_jax.errors import InputError
from sv_jax.priors.checks import Prior
from sv_jax.priors.ranges import bounded


def shape_of(prior: Prior) -> tuple[int, ...]:
    return prior.shape() if isinstance(prior, dist.Distribution) else np.shape(prior)


def with_arrays(name: str, prior: dist.Distribution) -> dist.Distribution:
    """NumPyro keeps a list or a Series as it was given."""

    def listed(x: Any) -> bool:
        return isinstance(x, list | tuple) and len(x) > 0 and np.isscalar(x[0])

    def array(x: Any) -> Any:
        if not hasattr(x, "items"):
            return np.array(x, float) if listed(x) else x
        if is_by_label(x) and name != "beta":
            raise InputError(
                f"The prior for {name} holds a Series, whose labels would be lost. Give a dict of "
                "distributions by label, or arrays in the columns' order."
            )
        return np.array(x, float)

    return jax.tree.map(array, prior, is_leaf=listed)


def is_by_label(prior: Prior) -> bool:
    """A dict, or a Series that has other labels than pandas' default."""
    return hasattr(prior, "items") and type(getattr(prior, "index", None)).__name__ != "RangeIndex"


def members(name: str, prior: Prior, count: int) -> list[Prior]:
    """So many priors of one form, each with its range attached."""
    if not shape_of(prior):
        return [bounded(prior)] * count

    def member(row: int) -> Prior:
        def pick(axes: int, x: Any) -> Any:
            if np.ndim(x) > axes + 1 or (np.ndim(x) > axes and len(x) not in (1, count)):
                raise InputError(
                    f"A {type(prior).__name__} prior for {name} cannot differ by series or by "
                    "factor. Give one for all, or use another family."
                )
            return x[row % len(x)] if np.ndim(x) > axes else x

        return bounded(_mapped(pick, (), [prior]))

    found = [member(row) for row in range(count)]
    if not _of_one_form(found):
        raise InputError(
            f"Some of the priors for {name} have an infinite end where others have a finite one. "
            "Give them all a finite one."
        )
    return found


def in_order(
    name: str, priors: Mapping[Any, Prior], labels: Sequence[Any] | None, default: Prior
) -> Prior:
    """Priors by label as one batch. Labels that are left out take the default."""
    if labels is None:
        raise InputError(
            f"The prior for {name} is given by label, but here there are no labels. Give one "
            "distribution with arrays as its parameters, or an array of values, in order."
        )
    if unknown := [label for label in priors if label not in labels]:
        raise InputError(
            f"The prior for {name} names {unknown[0]!r}, which is not among {list(labels[:30])}."
        )
    each = [priors.get(label, default) for label in labels]
    for label, prior in zip(labels, each, strict=True):
        if prior is None:
            raise InputError(f"The prior for {name} lacks {label!r}. Give a value for each.")
        if not _of_one_form([prior, each[0]]):
            left_out = [x for x in (labels[0], label) if x not in priors]
            raise InputError(
                f"The priors for {name} must be of one family, or all be numbers, but those of "
                f"{labels[0]!r} and {label!r} differ."
                + (f" {left_out[0]!r} is left out, and so has the default." if left_out else "")
            )

    def stack(_: int, *values: Any) -> Any:
        alike = all(np.array_equal(x, values[0]) for x in values)
        return values[0] if alike else np.array(values, float)

    if not isinstance(each[0], dist.Distribution):
        return np.array(each, float)
    return _mapped(stack, (len(each),), each)


def _of_one_form(priors: list[Prior]) -> bool:
    return len(set(map(jax.tree.structure, priors))) <= 1


def _mapped(function: Callable[..., Any], shape: tuple[int, ...], trees: Any, axes: int = 0) -> Any:
    """As `jax.tree.map`, which would leave the distributions with their old batch shapes.

    The function is also told how many of a parameter's axes are not those of the batch.
    """

    def part(*parts: Any) -> Any:
        first = parts[0]
        if isinstance(first, dist.ExpandedDistribution):
            return part(*(x.base_dist for x in parts))
        if not isinstance(first, dist.Distribution):
            return function(axes, *parts)
        new = copy.copy(first)
        for field in first.gather_pytree_data_fields():
            if vars(first).get(field) is not None:
                own = getattr(first.arg_constraints.get(field), "event_dim", 0)
                vars(new)[field] = _mapped(function, shape, [vars(x)[field] for x in parts], own)
        vars(new)["_batch_shape"] = shape
        return new

    return jax.tree.map(part, *trees, is_leaf=lambda x: isinstance(x, dist.Distribution))
