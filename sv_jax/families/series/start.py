"""Where the chains of one series start. This runs in NumPy, so that it compiles nothing."""

from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

from sv_jax.data.seeds import Stream, generator
from sv_jax.families.series.result import Fit
from sv_jax.families.starts import Values, given_values
from sv_jax.kernels.parameters import GUESSES, ModelPriors, Params, guesses
from sv_jax.kernels.series.state import Position, Series
from sv_jax.priors.ranges import allowed
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray


def starts(init: Any, series: Series, priors: ModelPriors, settings: Settings) -> list[Position]:
    """A position for each chain: what `init` gives, and scattered guesses for the rest."""
    shapes = {name: (len(series.X),) * (name == "beta") for name in priors.named()}
    shapes["h"] = (int(series.length),)
    chosen = given_values(init, Fit, shapes, priors.named(), settings.chains)
    return [
        start_at(values, series, priors, generator(settings.seed, Stream.START, chain))
        for chain, values in enumerate(chosen)
    ]


def start_at(
    given: Values, series: Series, priors: ModelPriors, rng: np.random.Generator, share: float = 1.0
) -> Position:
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
    square = residual**2
    # The upper quartile of chi-square(1) is 1.32. Unlike the mean, it ignores an outlier.
    level = np.log(max(np.quantile(square[observed], 0.75) / 1.32, 1e-4 * square[observed].mean()))
    values = guesses(type(priors.law), [*rng.uniform(size=len(GUESSES) - 1), 0.5])
    values |= {"mu": level + values["mu"]} | {x: share * values[x] for x in ("phi", "sigma")}
    chosen = {
        name: allowed(values[name], x) for name, x in priors.named().items() if name != "beta"
    }
    params = priors.replace(chosen | given | {"beta": beta})
    h = given.get("h")
    if h is None:
        h = _laplace_draw(params, square[:length], observed[:length], level, rng)
    w = np.zeros(size) if params.law.mixed else None
    if params.law.scored:
        w = np.clip(rng.standard_normal(size), -2.5, 2.5) * observed
    return Position._make([params, np.pad(h, (0, size - length), constant_values=params.mu), w, y])


def _laplace_draw(
    params: Params, square: NumPyArray, observed: NumPyArray, level: float, rng: np.random.Generator
) -> NumPyArray:
    """A path from the normal approximation at the mode, for normal errors and no leverage.

    A path as rough as its parameters imply lets the samplers take full steps from the start.
    """
    mu, phi, sigma = float(params.mu), float(params.phi), float(params.sigma)
    bands = np.empty((2, len(square)))
    bands[0], bands[1] = -phi / sigma**2, (1 + phi**2) / sigma**2
    bands[1, [0, -1]] = 1 / float(params.first_variance) + phi**2 / sigma**2, 1 / sigma**2
    x = np.full(len(square), level - mu)
    for _ in range(30):
        curvature = square * np.exp(-mu - x) / 2 + 1e-6
        root = cholesky_banded(bands + np.outer([0, 1], curvature), check_finite=False)
        right = curvature * (1 + x) - observed / 2
        step = cho_solve_banded((root, False), right, check_finite=False) - x
        x += step / max(1, np.abs(step).max() / 2)
        if np.abs(step).max() < 0.05:
            break
    return mu + x + solve_banded((0, 1), root, rng.standard_normal(len(x)), check_finite=False)
