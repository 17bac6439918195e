"""The whole program for one series: a regression with stochastic volatility errors."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import lax
from jaxtyping import Array

from sv_jax.errors import InputError
from sv_jax.kernels.parameters import REALIZED, ModelPriors, resolve
from sv_jax.kernels.series.effects import Effects
from sv_jax.kernels.series.realized import Realized
from sv_jax.models import variance
from sv_jax.models.blocks import whole_block
from sv_jax.models.mean import design, parse_mean
from sv_jax.models.volatility import vector
from sv_jax.priors.choices import Priors


def univariate(
    y: Any = None,
    model: str = "sv",
    *,
    mean: str = "zero",
    X: Any = None,
    realized: Any = None,
    variance_X: Any = None,
    season: Any = None,
    priors: Priors | None = None,
    n: int | None = None,
) -> Array:
    """The NumPyro program whose posterior `sv.fit` draws from.

    Its sites are `mu`, `phi`, `sigma`, the path `h` and the data `y`, and where the model has
    them the other fields of `sv.Priors`. `h` is a deterministic function of the site `innovations`,
    and `season` of `season_free`. Arrays are matched by place, and not by their index.

    Args:
        y: The series, oldest first, with NaN in gaps. None to simulate; lags then start at zero.
        model: A model of `sv.fit`.
        mean: "zero", "constant", "ar1", "ar2", ...
        X: Regressors, a row for each value of `y`.
        realized: A variance for each value, or NaN. Its site is `log_realized`, which is simulated
            if there is no `y` and `priors` names one of its parameters.
        variance_X: Covariates of the log variance, a row for each value. They are centred.
        season: A label for each value; or "weekday" or "time", if `y` has an index of dates.
        priors: Those that differ from the defaults.
        n: The length to simulate, if neither `y` nor `X` gives it.
    """
    constant, lags = parse_mean(mean)
    by_row = [x for x in (y, X, realized, variance_X, season) if not isinstance(x, str | None)]
    lengths = {len(data) for data in by_row} | ({n} if n else set())
    if len(lengths) != 1:
        raise InputError(f"Give y, X or n, and of one length; found lengths {sorted(lengths)}.")
    length = lengths.pop()
    regressors = jnp.empty((length, 0)) if X is None else jnp.asarray(X, float).reshape(length, -1)
    if (
        y is None
        and realized is None
        and any(getattr(priors, x, None) is not None for x in REALIZED)
    ):
        realized = np.ones(length)  # only to be drawn
    if isinstance(season, str):
        season = variance.places_in_cycle(season, getattr(y, "index", None))
    with jax.ensure_compile_time_eval():  # so that the zeros of fixed data can be counted
        own = jnp.zeros(length) if y is None else jnp.asarray(y, float)
        values, matrix = design(own, "zero" if y is None and lags else mean, regressors, jnp)
        extras = _extras(~jnp.isnan(values), realized, variance_X, season)
    count = constant + lags + regressors.shape[1]
    resolved = resolve(priors, model, count, variance.shapes_of(*extras))
    if y is not None or not lags:
        return regression(None if y is None else values, matrix, resolved, None, *extras)

    beta = vector("beta", resolved.beta, count)
    shocks = _series(
        "shocks", beta[0] + regressors @ beta[1 + lags :], None, length, resolved, None, *extras
    )

    def feed_back(past: Array, shock: Array) -> tuple[Array, Array]:
        value = shock + beta[1 : 1 + lags] @ past
        return jnp.append(value, past[:-1]), value

    return numpyro.deterministic("y", lax.scan(feed_back, jnp.zeros(lags), shocks)[1])


def _extras(
    used: Array, realized: Any, X: Any, season: Any
) -> tuple[Realized | None, Effects | None]:
    """At the modelled rows, which are the last."""
    size = len(used)
    season = getattr(getattr(season, "cat", season), "codes", season)  # categories keep their order
    realized = None if realized is None else jnp.asarray(realized, float)[-size:]
    X = None if X is None else jnp.asarray(X, float).reshape(len(X), -1)[-size:]
    codes, labels = (
        (None, ()) if season is None else variance.coded(np.asarray(season)[-size:], used)
    )
    return variance.arrays(used, realized, X, codes, len(labels), size, jnp)


def regression(
    y: Array | None,
    X: Array,
    priors: ModelPriors,
    most_zeros: int | None = None,
    realized: Realized | None = None,
    effects: Effects | None = None,
) -> Array:
    """The same program, on a finished design matrix and resolved priors."""
    mean = X @ vector("beta", priors.beta, X.shape[1]) if X.shape[1] else 0.0
    return _series("y", mean, y, len(X), priors, most_zeros, realized, effects)


def _series(
    name: str,
    mean: Any,
    y: Array | None,
    n: int,
    priors: ModelPriors,
    most_zeros: int | None,
    realized: Realized | None,
    effects: Effects | None,
) -> Array:
    offset = variance.offset_sites(effects, priors)
    scale = 1.0 if effects is None else jnp.exp(offset / 2)
    block, value = whole_block("", name, mean, y, n, priors, scale, most_zeros)
    if realized is not None:
        variance.realized_sites(realized, priors, block, offset, drawn=y is None)
    return value
