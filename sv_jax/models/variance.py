"""What else tells of one series' variance: its arrays, and its sites in a program."""

from types import ModuleType
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import REALIZED, ModelPriors, Params, Shapes
from sv_jax.kernels.series import realized
from sv_jax.kernels.series.effects import Effects, Season, centred
from sv_jax.kernels.series.realized import Realized
from sv_jax.models.record import Block
from sv_jax.models.volatility import parameter, vector

RULES = ("weekday", "time")


def places_in_cycle(rule: str, index: Any) -> np.ndarray:
    """Each date's day of the week or second of the day, by the clock on the wall."""
    if rule not in RULES:
        raise InputError(
            f"Unknown season {rule!r}. Choose 'weekday' or 'time', or give a label for each row."
        )
    if not hasattr(index, "day_of_week"):
        raise InputError(
            f"season={rule!r} is read from the index, which holds no dates. Give the series an "
            "index of dates, or give season a label for each row."
        )
    seconds = 3600 * index.hour + 60 * index.minute + index.second
    return np.asarray(index.day_of_week if rule == "weekday" else seconds)


def coded(labels: np.ndarray, used: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each row's place among the labels, or -1; and the labels that the used rows have, sorted."""
    known = np.unique(labels[np.asarray(used)])
    places = {label: place for place, label in enumerate(known.tolist())}
    return np.array([places.get(label, -1) for label in labels.tolist()], np.int32), known


def centre_of(X: Any, used: Any, xp: ModuleType) -> Any:
    return xp.where(used[:, None], X, 0).sum(0) / used.sum()


def arrays(
    used: Any, variance: Any, X: Any, codes: Any, labels: int, size: int, xp: ModuleType
) -> tuple[Realized | None, Effects | None]:
    """The modelled rows, as kernels and programs take them. A missing covariate adds nothing."""
    padding, measure = (0, size - len(used)), None
    if variance is not None:
        measured = used & (variance > 0)
        logs = xp.log(xp.where(measured, variance, 1))
        measure = Realized(xp.pad(logs, padding), xp.pad(measured, padding))
    if X is not None:
        X = xp.pad(xp.nan_to_num(X - centre_of(X, used, xp)).T, ((0, 0), padding))
    season = (
        None if codes is None else Season.of(np.pad(codes, padding, constant_values=-1), labels)
    )
    return measure, None if X is None and season is None else Effects(X, season)


def shapes_of(measure: Realized | None, effects: Effects | None) -> Shapes:
    """Of the parameters that those bring."""
    shapes = {} if effects is None else {name: (size,) for name, size in effects.sizes.items()}
    return shapes | dict.fromkeys(REALIZED if measure else (), ())


def offset_sites(effects: Effects | None, priors: ModelPriors) -> Any:
    """The sites of the effects, and what they add to each log variance."""
    if effects is None:
        return 0.0
    sizes, values = effects.sizes, {}
    if "gamma" in sizes:
        values["gamma"] = vector("gamma", priors.gamma, sizes["gamma"])
    if "season" in sizes:
        free = vector("season_free", priors.season, sizes["season"])
        values["season"] = numpyro.deterministic("season", centred(free))
    return effects.offset(priors.replace(values), plain=True)


def realized_sites(
    measure: Realized, priors: ModelPriors, block: Block, offset: Any, drawn: bool
) -> Array:
    """The logarithms of the realized variances, given the returns, and their parameters."""
    params = Params(0, 0, 0, **{name: parameter(name, priors.named()[name]) for name in REALIZED})
    h, mean, y = jnp.broadcast_arrays(block.h + offset, block.mean, block.value)
    eps = jnp.where(measure.measured, jnp.nan_to_num(y) - mean, 0) * jnp.exp(-h / 2)
    law = dist.Normal(realized.expected(params, h, eps), params.realized_sigma, validate_args=False)
    site = law.mask(measure.measured).to_event(1)
    value = numpyro.sample("log_realized", site, obs=None if drawn else measure.log_variance)

    def gain(times: Array, y: Array) -> Array:
        """Over the term above, which takes a rounded zero as exact."""
        own = Realized(value[times, None], jnp.asarray(measure.measured)[times, None])
        here, centre = h[times, None], mean[times, None]
        terms = (own.log_terms(params, here, (x - centre) * jnp.exp(-here / 2)) for x in (y, 0))
        return next(terms) - next(terms)

    if not drawn:
        numpyro.factor("rounding", block.law.log_mean_at_zeros(block.value, gain))
    return value
