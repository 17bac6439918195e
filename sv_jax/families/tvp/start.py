"""Where the chains of a drifting model start: about a constant regression, or as the user says."""

from typing import Any

import numpy as np

from sv_jax.data.seeds import Stream, generator
from sv_jax.families.series.start import start_at
from sv_jax.families.starts import Values, given_values, require_same
from sv_jax.families.tvp.tvp_fit import TVPFit
from sv_jax.families.tvp.ucsv_fit import UCSVFit
from sv_jax.kernels.parameters import ModelPriors
from sv_jax.kernels.series.state import padded_series
from sv_jax.kernels.tvp.problem import Problem
from sv_jax.kernels.tvp.state import Position
from sv_jax.kernels.tvp.trend import Trend
from sv_jax.kernels.tvp.values import first_sizes, position_at
from sv_jax.priors.drifting import KINDS
from sv_jax.priors.ranges import bounded
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray


def drift_starts(
    init: Any, problem: Problem, chosen: Any, coefficients: Any, settings: Settings
) -> list[Position]:
    """`chosen` are the user's priors, and `coefficients` the labels."""
    (data, priors), trend = problem, isinstance(problem.priors.steps, Trend)
    ranges = priors.errors.named()
    if trend:
        ranges |= {f"step_{name}": x for name, x in priors.steps.priors.named().items()}
    shapes: Any = dict.fromkeys(ranges, ()) | {"h": (int(data.series.length),)}
    if not trend:
        require_same(init, TVPFit, "coef", coefficients, "coefficients")
        shapes |= dict.fromkeys(KINDS, (len(coefficients),))
        ranges |= {name: _range(name, getattr(chosen, name)) for name in KINDS}
    given = given_values(init, UCSVFit if trend else TVPFit, shapes, ranges, settings.chains)
    rngs = (generator(settings.seed, Stream.START, chain) for chain in range(settings.chains))
    values = (_values(x, problem, chosen, rng) for x, rng in zip(given, rngs, strict=True))
    return [position_at(x, problem, chosen) for x in values]


def _range(name: str, prior: Any) -> Any:
    return prior if isinstance(prior, float | np.ndarray) else bounded(KINDS[name]())


def _values(given: Values, problem: Problem, chosen: Any, rng: np.random.Generator) -> Values:
    """The changes of a constant regression's errors are shared between noise and steps."""
    data, priors = problem
    series, length = data.series, int(data.series.length)
    X, y = series.X.T[series.observed], series.y[series.observed] / data.scale
    fitted = np.linalg.lstsq(X, y)[0]
    changes = np.full(length, np.nan)
    changes[series.observed[:length]] = np.diff(y - X @ fitted, prepend=np.nan) / 2**0.5
    changes = data.scale * (changes + 0.01 * data.spread * rng.standard_normal(length))
    share, size = rng.uniform(0.1, 0.5), len(series.y)
    values = _path(changes * np.sqrt(1 - share), size, priors.errors, given, "", rng)
    if isinstance(priors.steps, Trend):
        values |= _path(changes * np.sqrt(share), size, priors.steps.priors, given, "step_", rng)
        return values | {"trend": data.scale * y}
    beta = priors.beta.mean + (fitted - priors.beta.mean) * (priors.beta.log_variance > -np.inf)
    if (prior := priors.steps.prior) is None:
        drift = np.broadcast_to(chosen.drift, beta.shape)
    else:
        drift = data.units * first_sizes(data, prior, np.exp(rng.normal(0.5, 0.7, len(beta))))
    found = {"beta": beta * data.units, "drift": drift}
    return values | {name: given.get(name, x) for name, x in found.items()}


def _path(
    errors: NumPyArray,
    size: int,
    priors: ModelPriors,
    given: Values,
    prefix: str,
    rng: np.random.Generator,
) -> Values:
    series = padded_series(errors, np.empty((len(errors), 0)), size, np)
    known = {
        name: given[prefix + name] for name in (*priors.named(), "h") if prefix + name in given
    }
    start = start_at(known, series, priors, rng)
    return {prefix + name: x for name, x in (start.params.named() | {"h": start.h}).items()}
