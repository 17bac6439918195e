"""Other conventions for the signs and the order of latent factors, applied to a whole run.

A run's states list the methods that were applied, so that a saved fit keeps them, and a resumed
one can apply them to its new draws too.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from sv_jax.errors import InputError
from sv_jax.families.factor.sampler import SIGNED, factor_problem
from sv_jax.families.result import kept_draws
from sv_jax.priors.unstored import require_stored
from sv_jax.results.run import Arrays, Run
from sv_jax.shapes import NumPyArray

SIGNS = ("maximin", "diagonal")
# From draws by series by factors, a score for each factor. The highest comes first.
ORDERS: dict[str, Callable[[NumPyArray], NumPyArray]] = {
    "summed": lambda x: np.median(x, 0).sum(0),
    "summedinv": lambda x: -np.median(x, 0).sum(0),
    "summedabs": lambda x: np.median(np.abs(x), 0).sum(0),
    "summean": lambda x: x.mean(0).sum(0),
    "summeaninv": lambda x: -x.mean(0).sum(0),
    "summeanabs": lambda x: np.abs(x).mean(0).sum(0),
    "maxmed": lambda x: np.median(x, 0).max(0),
    "maxmedinv": lambda x: -np.median(x, 0).max(0),
    "maxmedrel": lambda x: np.median(x, 0).max(0) / np.median(x, 0).sum(0),
    "maxmedabsrel": lambda x: ORDERS["maxmedrel"](np.abs(x)),
}
METHODS = (*SIGNS, *ORDERS)  # saved files hold places in this list, so add only to its end
APPLIED = "identified"


def applied(run: Run) -> list[str]:
    return [METHODS[int(x)] for x in run.states.get(APPLIED, [[]])[0]]


def identified(family: Any, run: Run, method: str) -> Run:
    """A new run. It shares the arrays that do not change."""
    if family.data.observed_factors is not None:
        raise InputError("Observed factors have their own signs and order: none is left to choose.")
    if not len(family.data.factor_names):
        return run
    new = _signed(family, run, method) if method in SIGNS else _ordered(family, run, method)
    if not run.states:
        return new
    places = [METHODS.index(x) for x in (*applied(run), method)]
    return replace(new, states=new.states | {APPLIED: np.tile(places, (run.settings.chains, 1))})


def _signed(family: Any, run: Run, method: str) -> Run:
    loadings, restricted = run.draws["loadings"], family.data.restricted
    leaders = factors = np.arange(restricted.shape[1])
    if method == "maximin":
        leaders = np.abs(loadings).min((0, 1)).argmax(0)
    elif len(factors) > len(restricted) or restricted.diagonal().any():
        raise InputError(
            "method='diagonal' needs a free loading on the diagonal for every factor. Use "
            "method='maximin'."
        )
    signs = np.where(loadings[:, :, leaders, factors] < 0, -1, 1).astype(loadings.dtype)
    usual = np.where(signs.sum(1) < 0, -1, 1).astype(loadings.dtype)  # by chain and factor
    paths, sums = dict(run.paths), dict(run.sums)
    kept = signs[:, run.path_draws, :, None].astype(paths["factors"].dtype)
    paths["factors"], sums["factors"] = paths["factors"] * kept, sums["factors"] * usual[..., None]
    if (mixed := np.any(signs != usual[:, None], 1)[..., None]).any():
        # A sum cannot be taken apart, so the kept paths stand in for all the draws.
        kept_draws(run, "signs that change within a chain")
        for name, power in (("factors", 1), ("factors_squared", 2)):
            mean = np.mean(paths["factors"] ** power, 1, dtype=float)
            sums[name] = np.where(mixed, run.settings.draws * mean, sums[name])
    draws = run.draws | {"loadings": loadings * signs[:, :, None]}
    states = _with_reference(run, lambda x: x * usual[:, None].astype(x.dtype))
    return replace(run, draws=draws, paths=paths, sums=sums, states=states)


def _ordered(family: Any, run: Run, method: str) -> Run:
    order = np.argsort(-ORDERS[method](np.concatenate(run.draws["loadings"])), kind="stable")
    require_stored(family.priors)
    model = family.data, family.model, family.priors, family.interweaving
    kinds = factor_problem(*model, family.padded_length, run.settings).kinds
    if (moved := kinds[order] != kinds).any():
        names = family.data.factor_names
        raise InputError(
            f"method={method!r} would put factor {names[order[moved.argmax()]]} in the place of "
            f"factor {names[moved.argmax()]}, but they differ in their restrictions, their priors "
            "or their constant variance, which already tell them apart."
        )

    def taken(arrays: Arrays, axis: int) -> Arrays:
        own = (name for name in arrays if name in SIGNED or name.startswith("factor"))
        return arrays | {name: arrays[name].take(order, axis) for name in own}

    draws, paths, sums = taken(run.draws, -1), taken(run.paths, -2), taken(run.sums, -2)
    states = _with_reference(run, lambda x: x[..., order])
    return replace(run, draws=draws, paths=paths, sums=sums, states=states)


def _with_reference(run: Run, change: Callable[[NumPyArray], NumPyArray]) -> Arrays:
    """The sampler labels further draws by their likeness to its reference loadings."""
    return run.states and run.states | {"reference": change(run.states["reference"])}
