"""Where the chains of one series start. This runs in NumPy, so that it compiles nothing."""

from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

from sv_jax.data.seeds import Stream, generator
from sv_jax.families.series.result import Fit
from sv_jax.families.starts import Values, given_values
from sv_jax.kernels.parameters import GUESSES, REALIZED, VECTORS, ModelPriors, Params, guesses
from sv_jax.kernels.series.effects import centred
from sv_jax.kernels.series.first_path import Flat
from sv_jax.kernels.series.state import Position, Series
from sv_jax.models.variance import shapes_of
from sv_jax.priors.ranges import allowed
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray


def starts(
    init: Any, series: Series, priors: ModelPriors, settings: Settings, flat: bool = False
) -> list[Any]:
    """A position for each chain: what `init` gives, and scattered guesses for the rest.

    With `flat`, a path that is not given is left for the device to draw.
    """
    shapes = {name: (len(series.X),) * (name == "beta") for name in priors.named()}
    shapes |= {**shapes_of(series.realized, series.effects), "h": (int(series.length),)}
    chosen = given_values(init, Fit, shapes, priors.named(), settings.chains)
    return [
        start_at(values, series, priors, generator(settings.seed, Stream.START, chain), flat=flat)
        for chain, values in enumerate(chosen)
    ]


def start_at(
    given: Values,
    series: Series,
    priors: ModelPriors,
    rng: np.random.Generator,
    share: float = 1.0,
    flat: bool = False,
) -> Any:
    """Complete some start values with guesses from the data. A lower `share` flattens the path."""
    size, length = len(series.y), int(series.length)
    y, X, observed = np.array(series.y), np.asarray(series.X), np.asarray(series.observed)
    zeros = np.asarray(series.zeros)[: int(series.zero_count)]
    y[zeros] = float(series.half_tick) * rng.uniform(-1, 1, len(zeros))

    beta, residual = None, y
    if priors.beta is not None:
        norms = np.linalg.norm(X, axis=1)
        fitted = np.linalg.lstsq(X.T / norms, y, rcond=None)[0] / norms
        beta = given.get("beta", allowed(fitted, priors.beta, np.std(y[observed]) / norms))
        residual = y - beta @ X
    effects, offset = _effects(given, series, residual, priors, rng)
    square = residual**2 * np.exp(-offset)
    # The upper quartile of chi-square(1) is 1.32. Unlike the mean, it ignores an outlier.
    ordered = np.sort(square[observed])
    quartile = np.interp(0.75 * (len(ordered) - 1), np.arange(len(ordered)), ordered)
    level = np.log(max(quartile / 1.32, 1e-4 * ordered.mean()))
    values = guesses(type(priors.law), [*rng.uniform(size=len(GUESSES) - 1), 0.5])
    values |= {"mu": level + values["mu"]} | {x: share * values[x] for x in ("phi", "sigma")}
    if (measure := series.realized) is not None:
        values |= _measurement(measure.log_variance - offset, measure.measured, square, rng)
    chosen = {
        name: allowed(values[name], x) for name, x in priors.named().items() if name not in VECTORS
    }
    params = priors.replace(chosen | effects | given | {"beta": beta})
    h = given.get("h")
    if flat := flat and h is None:
        h = np.full(length, level)
    if h is None:
        aim = weight = np.zeros(size)
        if measure is not None:  # at a typical error
            aim = measure.log_variance - offset - params.realized_bias - params.realized_size / 2
            weight = measure.measured / params.realized_sigma**2
        square, seen, aim, weight = (x[:length] for x in (square, observed, aim, weight))
        h = _laplace_draw(params, square, seen, aim, weight, level, rng)
    w = np.zeros(size) if params.law.mixed else None
    if params.law.scored:
        w = np.clip(rng.standard_normal(size), -2.5, 2.5) * observed
    parts = [params, np.append(h, np.full(size - length, params.mu)), w, y]
    return Flat._make([*parts, rng.standard_normal(size)]) if flat else Position._make(parts)


def _effects(
    given: Values,
    series: Series,
    residual: NumPyArray,
    priors: ModelPriors,
    rng: np.random.Generator,
) -> tuple[Values, Any]:
    """From regressions of the log squares, and what they add to the log variances."""
    if series.effects is None:
        return {}, 0.0
    (X, season), seen, values = series.effects, series.observed, {}
    offset, logs = np.zeros(len(seen)), np.log(residual**2 + 0.05 * np.median(residual[seen] ** 2))
    logs = np.where(seen, logs - logs[seen].mean() + rng.standard_normal(len(seen)), 0)
    if season is not None:
        count, codes = len(season.ends), season.codes[seen]
        guess = np.bincount(codes, logs[seen], count) / (np.bincount(codes, None, count) + 5)
        values["season"] = found = given.get("season", allowed(guess, priors.season))
        offset += np.where(season.codes < 0, 0, centred(found)[season.codes])
    if X is not None:
        gram = X[:, seen] @ X[:, seen].T + 5 * np.eye(len(X))
        guess = np.linalg.lstsq(gram, X @ np.where(seen, logs - offset, 0), rcond=None)[0]
        margin = 0.1 / np.maximum(np.ptp(X, axis=1), 1)
        values["gamma"] = given.get("gamma", allowed(guess, priors.gamma, margin))
        offset += values["gamma"] @ X
    return values, offset


def _measurement(
    logs: NumPyArray, measured: NumPyArray, square: NumPyArray, rng: np.random.Generator
) -> Values:
    """The parameters of a realized variance. The median of chi-square(1) is 0.455."""
    ratios = logs[measured] - np.log(square[measured] / 0.455 + 1e-300)
    middles = (np.median(ratios) if len(ratios) else 0) - 0.1, 0.0, 0.2, 0.5
    return dict(zip(REALIZED, middles + rng.uniform(-0.1, 0.1, 4), strict=True))


def _laplace_draw(
    params: Params,
    square: NumPyArray,
    observed: NumPyArray,
    aim: NumPyArray,
    weight: NumPyArray,
    level: float,
    rng: np.random.Generator,
) -> NumPyArray:
    """A path from the normal approximation at the mode, for normal errors and no leverage.

    A path as rough as its parameters imply lets the samplers take full steps from the start. A
    realized variance is an `aim` for h, with this precision as its `weight`.
    """
    mu, phi, sigma = float(params.mu), float(params.phi), float(params.sigma)
    bands = np.empty((2, len(square)))
    bands[0], bands[1] = -phi / sigma**2, (1 + phi**2) / sigma**2
    bands[1, [0, -1]] = 1 / float(params.first_variance) + phi**2 / sigma**2, 1 / sigma**2
    x = np.full(len(square), level - mu)
    for _ in range(30):
        curvature = square * np.exp(-mu - x) / 2 + 1e-6
        root = cholesky_banded(bands + np.outer([0, 1], curvature + weight), check_finite=False)
        right = curvature * (1 + x) - observed / 2 + weight * (aim - mu)
        step = cho_solve_banded((root, False), right, check_finite=False) - x
        x += step / max(1, np.abs(step).max() / 2)
        if np.abs(step).max() < 0.05:
            break
    return mu + x + solve_banded((0, 1), root, rng.standard_normal(len(x)), check_finite=False)
