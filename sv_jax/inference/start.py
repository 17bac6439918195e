"""Where the chains of one series start. This runs in NumPy, so that it compiles nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded, solve_banded

from sv_jax.data.seeds import Stream, generator
from sv_jax.errors import InputError
from sv_jax.kernels.parameters import GUESSES, ModelPriors, Params, guesses
from sv_jax.kernels.series.state import Position, Series
from sv_jax.priors.checks import Prior
from sv_jax.priors.ranges import Bounded
from sv_jax.results.fit import Fit
from sv_jax.results.run import Settings
from sv_jax.shapes import NumPyArray

Values = dict[str, Any]


def starts(init: Any, series: Series, priors: ModelPriors, settings: Settings) -> list[Position]:
    """A position for each chain: what `init` gives, and scattered guesses for the rest."""
    chosen = _given(init, series, priors, settings.chains)
    return [
        start_at(values, series, priors, generator(settings.seed, Stream.START, chain))
        for chain, values in enumerate(chosen)
    ]


def _given(init: Any, series: Series, priors: ModelPriors, chains: int) -> list[Values]:
    present = priors.named()
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(present, ()) | {"h": (int(series.length),)}
    if "beta" in present:
        shapes["beta"] = (len(series.X),)
    if isinstance(init, Fit):
        # An earlier fit may be of another model or under other priors: take what still applies.
        last = {name: draws.values[:, -1] for name, draws in init.posterior.items()}
        usable = {
            name: x
            for name, x in last.items()
            if x.shape[1:] == shapes.get(str(name)) and inside(x, present[str(name)])
        }
        return [
            {str(name): x[chain % len(x)] for name, x in usable.items()} for chain in range(chains)
        ]
    return [checked_values(init, shapes, present)] * chains


def checked_values(
    init: Any, shapes: Mapping[str, tuple[int, ...]], priors: Mapping[str, Prior]
) -> Values:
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
        if not inside(values[name], priors.get(name)):
            raise InputError(
                f"init[{name!r}] is not finite, or is not a value that the prior for {name} allows."
            )
    return values


def inside(value: NumPyArray, prior: Prior) -> bool:
    if not isinstance(prior, Bounded):
        return bool(np.all(np.isfinite(value) if prior is None else value == prior))
    low, high = (
        -np.inf if prior.low is None else prior.low,
        np.inf if prior.high is None else prior.high,
    )
    return bool(np.all((value > low) & (value < high)))


def allowed(guess: Any, prior: Prior, margin: Any = 0.1) -> Any:
    """The guess, moved inside the prior's range if need be; or the fixed value."""
    if not isinstance(prior, Bounded):
        return np.broadcast_to(prior, np.shape(guess))
    low, high = (
        -np.inf if prior.low is None else prior.low,
        np.inf if prior.high is None else prior.high,
    )
    margin = np.minimum(margin, (high - low) / 4)
    return np.where(
        (guess > low) & (guess < high), guess, np.clip(guess, low + margin, high - margin)
    )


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
        step = (
            cho_solve_banded((root, False), curvature * (1 + x) - observed / 2, check_finite=False)
            - x
        )
        x += step / max(1, np.abs(step).max() / 2)
        if np.abs(step).max() < 0.05:
            break
    return mu + x + solve_banded((0, 1), root, rng.standard_normal(len(x)), check_finite=False)
